/** Where the map's nodes are. This browser remembers that, so a change moves nothing else. */

import { layOut, type Point } from "./layout";
import { type Drawing, hostId, switchOf } from "./topology";

const KEY = "cutover:places";
const MOST_LAID_OUT_HOSTS = 24;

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

export const hasManyHosts = (drawing: Drawing) =>
  Object.keys(drawing.hosts).length > MOST_LAID_OUT_HOSTS;

/** Each node without a place goes beside the neighbours that have one. */
function placeNewcomers(places: Map<string, Point>, ids: string[], links: [string, string][]) {
  for (const [number, id] of ids.filter((each) => !places.has(each)).entries()) {
    const near = links
      .filter((ends) => ends.includes(id))
      .flatMap(([a, b]) => places.get(a === id ? b : a) ?? []);
    const middle = (axis: "x" | "y") =>
      near.reduce((sum, p) => sum + p[axis], 0) / Math.max(near.length, 1);
    const [angle, away] = [2.4 * number, id.startsWith(hostId("")) ? 32 : 70];
    const x = Math.round(middle("x") + away * Math.cos(angle));
    places.set(id, { x, y: Math.round(middle("y") + away * Math.sin(angle)) });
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
    places = layOut(hasManyHosts(drawing) ? switches : ids, links);
    for (const p of places.values()) [p.x, p.y] = [Math.round(p.x), Math.round(p.y)];
  }
  placeNewcomers(places, ids, links);
  remember(drawing, places);
  return places;
}
