/** Where the map's nodes are. This browser remembers that, so a change moves nothing else. */

import { layOut, type Point } from "./layout";
import { type Drawing, hostId, switchOf } from "./topology";

const KEY = "cutover:places";
const MAX_LAID_OUT_WITH_HOSTS = 20;
const HOST_PIXELS = 44;
const DIRECTIONS = 16;

/** A switch's place goes with its name and its dpid, so that another network gets its own. */
const keyOf = (drawing: Drawing, id: string) => `${id} ${drawing.switches[id] ?? ""}`;

function remembered(): Record<string, Point> {
  try {
    return JSON.parse(localStorage.getItem(KEY) ?? "{}");
  } catch {
    return {};
  }
}

function store(places: Record<string, Point>): void {
  try {
    localStorage.setItem(KEY, JSON.stringify(places));
  } catch {
    // Without storage the layout is still the same each time; only drags are forgotten.
  }
}

export function remember(drawing: Drawing, places: Iterable<[string, Point]>): void {
  const all = remembered();
  for (const [id, { x, y }] of places) {
    all[keyOf(drawing, id)] = { x: Math.round(x), y: Math.round(y) };
  }
  store(all);
}

export const forget = () => store({});

/** In a larger network, hosts are small and keep to their switch, which leaves switches the room. */
export const hasMinorHosts = (drawing: Drawing) =>
  Object.keys({ ...drawing.switches, ...drawing.hosts }).length > MAX_LAID_OUT_WITH_HOSTS;

/** The emptiest spot at this distance. Below a node is its name, so that counts as taken. */
function spotNear(middle: Point, away: number, others: Point[]): Point {
  const distance = (a: Point, b: Point) => Math.hypot(a.x - b.x, a.y - b.y);
  const near = others.filter((p) => distance(p, middle) < 4 * away);
  const taken = near.flatMap((p) => (distance(p, middle) ? [p] : []).concat({ ...p, y: p.y + 24 }));
  const spots = Array.from({ length: DIRECTIONS }, (_, n) => ({
    x: Math.round(middle.x + away * Math.sin((2 * Math.PI * n) / DIRECTIONS)),
    y: Math.round(middle.y - away * Math.cos((2 * Math.PI * n) / DIRECTIONS)),
  }));
  const crowding = (spot: Point) => taken.reduce((sum, p) => sum + distance(p, spot) ** -4, 0);
  return spots.reduce((best, spot) => (crowding(spot) < crowding(best) ? spot : best));
}

/** Each node without a place goes beside the neighbours that have one. */
function placeNewcomers(places: Map<string, Point>, ids: string[], links: [string, string][]) {
  for (const id of ids.filter((each) => !places.has(each))) {
    const near = links
      .filter((ends) => ends.includes(id))
      .flatMap(([a, b]) => places.get(a === id ? b : a) ?? []);
    const mean = (axis: "x" | "y") =>
      near.reduce((sum, p) => sum + p[axis], 0) / Math.max(near.length, 1);
    const away = id.startsWith(hostId("")) ? HOST_PIXELS : 2 * HOST_PIXELS;
    places.set(id, spotNear({ x: mean("x"), y: mean("y") }, away, [...places.values()]));
  }
}

export function placesOf(drawing: Drawing): Map<string, Point> {
  const [switches, known] = [Object.keys(drawing.switches), remembered()];
  const ids = [...switches, ...Object.keys(drawing.hosts).map(hostId)];
  const links = [
    ...drawing.links.map(([a, b]): [string, string] => [switchOf(a), switchOf(b)]),
    ...Object.entries(drawing.hosts).map(([n, at]): [string, string] => [hostId(n), switchOf(at)]),
  ];
  let places = new Map<string, Point>();
  for (const id of ids) {
    const place = known[keyOf(drawing, id)];
    if (place) places.set(id, place);
  }
  if (switches.filter((name) => places.has(name)).length < 0.75 * switches.length) {
    places = layOut(hasMinorHosts(drawing) ? switches : ids, links);
    // A phone's long side is upright.
    const [across, down] = innerWidth < 640 ? (["y", "x"] as const) : (["x", "y"] as const);
    for (const p of places.values()) [p.x, p.y] = [Math.round(p[across]), Math.round(p[down])];
  }
  placeNewcomers(places, ids, links);
  remember(drawing, places);
  return places;
}
