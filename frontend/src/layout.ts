/**
 * Places a graph so that distances on the screen follow distances in hops: stress, lowered pair by
 * pair with a shrinking step (Zheng, Pawar and Goodman, "Graph Drawing by Stochastic Gradient
 * Descent"). Its random numbers are seeded, so a network looks the same to everybody.
 */

export interface Point {
  x: number;
  y: number;
}
type Pair = [a: Point, b: Point, hops: number];

const ROUNDS = 30;
/** Beyond this, a node is placed against a sample of the far ones. */
const MAX_PAIRS = 120_000;
const HOP_PIXELS = 130;
const ROOM_PIXELS = 84;

function seeded(): () => number {
  let state = 1;
  return () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
}

function hopsFrom(start: Point, neighbours: Map<Point, Point[]>): Map<Point, number> {
  const hops = new Map([[start, 0]]);
  for (const [node, count] of hops) {
    for (const next of neighbours.get(node) ?? []) if (!hops.has(next)) hops.set(next, count + 1);
  }
  return hops;
}

function pairsOf(neighbours: Map<Point, Point[]>, random: () => number): Pair[] {
  const nodes = [...neighbours.keys()];
  const share = (2 * MAX_PAIRS) / nodes.length ** 2;
  const apart = Math.sqrt(nodes.length) / 2 + 1;
  const pairs: Pair[] = [];
  for (const [number, a] of nodes.entries()) {
    const hops = hopsFrom(a, neighbours);
    for (const b of nodes.slice(0, number)) {
      if (hops.get(b) === 1 || random() < share) pairs.push([a, b, hops.get(b) ?? apart]);
    }
  }
  return pairs
    .map((pair): [number, Pair] => [random(), pair])
    .sort((a, b) => a[0] - b[0])
    .map(([, pair]) => pair);
}

/** Moves two points by a share of the way to being this far apart. */
function space(a: Point, b: Point, wanted: number, share: number): void {
  const [dx, dy] = [a.x - b.x || 1e-6, a.y - b.y];
  const length = Math.sqrt(dx * dx + dy * dy);
  const move = (share * (length - wanted)) / length / 2;
  a.x -= move * dx;
  a.y -= move * dy;
  b.x += move * dx;
  b.y += move * dy;
}

/** The long side lies across, with the first node on the left and the second above. */
function turn(nodes: Point[]): void {
  const mean = (of: (node: Point) => number) =>
    nodes.reduce((sum, node) => sum + of(node), 0) / nodes.length;
  const [cx, cy] = [mean((p) => p.x), mean((p) => p.y)];
  const skew = mean((p) => (p.x - cx) * (p.y - cy));
  const angle =
    Math.atan2(
      2 * skew,
      mean((p) => (p.x - cx) ** 2 - (p.y - cy) ** 2),
    ) / 2;
  const [sin, cos] = [Math.sin(angle), Math.cos(angle)];
  for (const p of nodes) {
    [p.x, p.y] = [(p.x - cx) * cos + (p.y - cy) * sin, (p.y - cy) * cos - (p.x - cx) * sin];
  }
  const [across, down] = [(nodes[0]?.x ?? 0) > 0 ? -1 : 1, (nodes[1]?.y ?? 0) > 0 ? -1 : 1];
  for (const p of nodes) [p.x, p.y] = [p.x * across, p.y * down];
}

/** Scales to a canvas of this shape, and then parts the nodes that would hide each other. */
function spread(nodes: Point[], aspect: number): void {
  const extent = (axis: "x" | "y") =>
    Math.max(...nodes.map((p) => p[axis])) - Math.min(...nodes.map((p) => p[axis])) || 1;
  const [wide, high] = [extent("x"), extent("y")];
  const stretch = Math.min(Math.max((aspect * high) / wide, 1), 2);
  const roomy = Math.sqrt((1.25 * nodes.length * ROOM_PIXELS ** 2) / (wide * stretch * high));
  const scale = Math.max(HOP_PIXELS / stretch, Math.min(roomy, 5 * HOP_PIXELS));
  for (const p of nodes) [p.x, p.y] = [p.x * scale * stretch, p.y * scale];
  for (let round = 0; round < 2 * ROUNDS; round++) {
    const byX = [...nodes].sort((a, b) => a.x - b.x);
    for (const [number, a] of byX.entries()) {
      for (let n = number + 1, b = byX[n]; b && b.x - a.x < ROOM_PIXELS; b = byX[++n]) {
        if (Math.hypot(a.x - b.x, a.y - b.y) < ROOM_PIXELS) space(a, b, ROOM_PIXELS, 1);
      }
    }
  }
}

export function layOut(names: string[], links: [string, string][]): Map<string, Point> {
  const random = seeded();
  const places = new Map(names.map((name) => [name, { x: random(), y: random() }]));
  const neighbours = new Map([...places.values()].map((node): [Point, Point[]] => [node, []]));
  for (const ends of links) {
    const [a, b] = ends.map((name) => places.get(name));
    if (!a || !b) continue;
    neighbours.get(a)?.push(b);
    neighbours.get(b)?.push(a);
  }
  const pairs = pairsOf(neighbours, random);
  const longest = pairs.reduce((most, pair) => Math.max(most, pair[2]), 1);
  for (let round = 0; round < ROUNDS; round++) {
    const step = longest ** 2 * (0.02 / longest ** 2) ** (round / (ROUNDS - 1));
    for (const [a, b, hops] of pairs) space(a, b, hops, Math.min(1, step / hops ** 2));
  }
  turn([...places.values()]);
  spread([...places.values()], names.length > 20 ? 1.6 : 2.4);
  return places;
}
