/** The map: the topology, with zoom, search and dragging, and the paths of chosen traffic. */

import cytoscape from "cytoscape";
import { dataOf, find, make, onceVisible, throttled } from "./dom";
import { mapStyle } from "./map_style";
import { forget, hasMinorHosts, placesOf, remember } from "./places";
import { type Drawing, hostId, linkId, numberOf, switchOf } from "./topology";

const SMALL = 12;
const MARGIN = 20;
const CLOSEST_FIT = 1.3;
const NAME_ROOM = { x: 100, y: 50 };

function elements(drawing: Drawing): cytoscape.ElementDefinition[] {
  const [places, changed] = [placesOf(drawing), new Set(drawing.changed)];
  const node = (id: string, name: string, classes: string) => ({
    data: { id, name, label: name },
    position: { x: 0, y: 0, ...places.get(id) },
    classes,
  });
  const hostKind = hasMinorHosts(drawing) ? "host minor" : "host";
  return [
    ...Object.keys(drawing.switches).map((n) => node(n, n, changed.has(n) ? "changed" : "")),
    ...Object.entries(drawing.hosts).flatMap(([name, at]) => [
      node(hostId(name), name, hostKind),
      {
        data: { source: hostId(name), target: switchOf(at), from: "", to: numberOf(at) },
        selectable: false,
      },
    ]),
    ...drawing.links.map((link) => {
      const [a, b] = link;
      const ends = { source: switchOf(a), target: switchOf(b), from: numberOf(a), to: numberOf(b) };
      return { data: { id: linkId(link), name: `${a} – ${b}`, link, ...ends } };
    }),
  ];
}

function zoomTo(graph: cytoscape.Core, level: number): void {
  graph.zoom({ level, renderedPosition: { x: graph.width() / 2, y: graph.height() / 2 } });
}

function fit(graph: cytoscape.Core, part = graph.elements()): void {
  graph.fit(part, MARGIN);
  if (graph.zoom() > CLOSEST_FIT) zoomTo(graph, CLOSEST_FIT);
}

/** Selects a node or a link, and brings it into view with its neighbours. */
export function select(graph: cytoscape.Core, id: string): void {
  const chosen = graph.getElementById(id);
  graph.elements(":selected").unselect();
  chosen.select();
  if (graph.nodes().length > 2 * SMALL) {
    fit(graph, chosen.union(chosen.connectedNodes()).closedNeighborhood());
  }
}

/** Fades all else, and numbers the ports of these links. Nothing is faded for an empty part. */
function stress(graph: cytoscape.Core, part: cytoscape.Collection): void {
  graph.batch(() => {
    graph.elements(".faded, .numbered").removeClass("faded numbered");
    if (part.nonempty()) graph.elements().difference(part).addClass("faded");
    (graph.edges().length > 2 * SMALL ? part : graph.elements()).edges("[to]").addClass("numbered");
  });
}

function addSearch(graph: cytoscape.Core, search: HTMLInputElement): void {
  const ids = new Map(graph.elements("[name]").map((x) => [String(x.data("name")), x.id()]));
  const list = make("datalist", "");
  list.id = `places-${document.querySelectorAll("datalist").length}`;
  list.append(...[...ids.keys()].map((name) => make("option", "", name)));
  search.after(list);
  search.setAttribute("list", list.id);
  search.addEventListener("change", () => {
    const [typed, names] = [search.value.trim().toLowerCase(), [...ids.keys()]];
    const name =
      names.find((x) => x.toLowerCase().split(" – ").includes(typed)) ??
      names.find((x) => x.toLowerCase().includes(typed));
    search.setCustomValidity(name ? "" : "No switch, host or link has that name.");
    if (name && typed) select(graph, ids.get(name) ?? "");
    else search.reportValidity();
  });
}

function addTools(graph: cytoscape.Core, box: HTMLElement, drawing: Drawing): void {
  addSearch(graph, find(box, "[data-search]"));
  for (const button of box.querySelectorAll<HTMLElement>("[data-zoom]")) {
    const factor = Number(button.dataset.zoom);
    button.addEventListener("click", () => zoomTo(graph, graph.zoom() * factor));
  }
  find(box, "[data-fit]").addEventListener("click", () => fit(graph));
  find(box, "[data-tidy]").addEventListener("click", () => {
    forget();
    for (const [id, place] of placesOf(drawing)) graph.getElementById(id).position(place);
    fit(graph);
  });
  graph.on("dragfree", "node", ({ target }) =>
    remember(drawing, [[target.id(), target.position()]]),
  );
  // The wheel scrolls the page until the map is pressed.
  const canvas = find(box, ".canvas");
  canvas.addEventListener("pointerdown", () => graph.userZoomingEnabled(true));
  canvas.addEventListener("mouseleave", () => graph.userZoomingEnabled(false));
}

/** From afar, only the best connected switches are named, as many as there is room for. */
function nameHubs(graph: cytoscape.Core, far: number): void {
  const named: cytoscape.Position[] = [];
  const ranked = graph.nodes().map((node) => {
    const near = node.neighborhood().nodes();
    return { node, links: near.reduce((sum, each) => sum + each.degree(false), 0) };
  });
  ranked.sort((a, b) => b.links - a.links);
  graph.batch(() => {
    for (const { node } of ranked) {
      const { x, y } = node.position();
      const isInTheWay = (p: cytoscape.Position) =>
        Math.abs(p.x - x) < NAME_ROOM.x * far && Math.abs(p.y - y) < NAME_ROOM.y * far;
      const hasRoom = !node.hasClass("host") && !named.some(isInTheWay);
      if (hasRoom) named.push({ x, y });
      node.toggleClass("hub", hasRoom);
    }
  });
}

/** It is drawn when it first comes into view. `box` contains what templates/map.html makes. */
export async function drawTopology(box: HTMLElement): Promise<cytoscape.Core> {
  const [drawing, canvas] = [dataOf<Drawing>("drawing"), find(box, ".canvas")];
  canvas.classList.toggle("large", Object.keys(drawing.switches).length > SMALL);
  await onceVisible(canvas);
  const graph = cytoscape({
    container: canvas,
    elements: elements(drawing),
    style: mapStyle(1),
    layout: { name: "preset" },
    userZoomingEnabled: false,
    boxSelectionEnabled: false,
    minZoom: 0.03,
    maxZoom: 4,
  });
  let far = 1;
  const restyle = throttled(200, () => {
    const wanted = Math.max(1, 1.25 ** Math.round(Math.log(0.9 / graph.zoom()) / Math.log(1.25)));
    if (wanted === far) return;
    far = wanted;
    nameHubs(graph, far);
    graph.style(mapStyle(far));
  });
  fit(graph);
  restyle();
  graph.on("zoom", restyle);
  let width = graph.width();
  graph.on("resize", () => {
    if (graph.width() !== width) fit(graph);
    width = graph.width();
  });
  addTools(graph, box, drawing);
  const stressSelected = () => {
    const chosen = graph.elements(":selected");
    const around = chosen.nodes().closedNeighborhood().union(chosen).union(chosen.connectedNodes());
    if (!drawing.moves?.length) stress(graph, around);
  };
  graph.on("select unselect", stressSelected);
  stress(graph, graph.collection());
  const scheme = matchMedia("(prefers-color-scheme: dark)");
  scheme.addEventListener("change", () => graph.style(mapStyle(far)));
  return graph;
}

function showMove(graph: cytoscape.Core, drawing: Drawing, index: number): void {
  const move = drawing.moves?.[index];
  if (!move) return;
  graph.remove(".old, .new");
  graph.nodes().removeClass("entry end passed");
  graph.getElementById(move.switch).addClass("entry");
  const hosts = new Map(Object.entries(drawing.hosts).map(([name, at]) => [at, hostId(name)]));
  const isDrawn = (id?: string): id is string => Boolean(id && graph.hasElementWithId(id));
  for (const side of ["old", "new"] as const) {
    const path = move[side];
    if (!path) continue;
    for (const name of path.ends ?? []) graph.getElementById(name).addClass("end");
    const arrows = [
      ...path.hops.map(([near, far]) => [switchOf(near), switchOf(far)]),
      ...path.exits.map((port) => [switchOf(port), hosts.get(port)]),
    ];
    for (const [source, target] of arrows) {
      if (!isDrawn(source) || !isDrawn(target)) continue;
      const arrow = graph.add({ data: { source, target }, classes: side, selectable: false });
      arrow.connectedNodes().addClass("passed");
    }
  }
  if (Object.keys(drawing.switches).length > SMALL) {
    const path = graph.elements(".passed, .entry, .old, .new");
    stress(graph, path);
    fit(graph, path);
  }
}

/** The topology, with the path of the traffic that is chosen beside it. */
export async function drawPaths(panel: HTMLElement): Promise<void> {
  if (!panel.querySelector(".canvas")) return;
  const [graph, drawing] = [await drawTopology(panel), dataOf<Drawing>("drawing")];
  const show = () => {
    const chosen = panel.querySelector<HTMLInputElement>("[type=radio]:checked");
    showMove(graph, drawing, Number(chosen?.value ?? 0));
  };
  panel.querySelector(".moves")?.addEventListener("change", show);
  show();
}
