import cytoscape from "cytoscape";
import { colour, dataOf, find, onceVisible } from "./dom";

interface Path {
  hops: [string, string][];
  exits: string[];
  /** The switches at which it is dropped, or begins to loop. */
  ends?: string[];
}

interface Drawing {
  topology: {
    switches: Record<string, unknown>;
    links: { ends: [string, string] }[];
    hosts: Record<string, { at: string }>;
  };
  absent?: string[];
  moves?: ({ switch: string; old?: Path; new: Path } | null)[];
}

const SMALL = 12;

const switchOf = (port: string) => port.slice(0, port.lastIndexOf(":"));
const numberOf = (port: string) => port.slice(port.lastIndexOf(":") + 1);

function elements({ topology, absent }: Drawing): cytoscape.ElementDefinition[] {
  return [
    ...Object.entries(topology.hosts).flatMap(([name, host]) => [
      { data: { id: `host ${name}`, label: name }, classes: "host" },
      {
        data: {
          source: `host ${name}`,
          target: switchOf(host.at),
          from: "",
          to: numberOf(host.at),
        },
      },
    ]),
    ...Object.keys(topology.switches).map((name) => ({
      data: { id: name, label: absent?.includes(name) ? `${name} (not connected)` : name },
      classes: absent?.includes(name) ? "absent" : "",
    })),
    ...topology.links.map(({ ends: [a, b] }) => ({
      data: { source: switchOf(a), target: switchOf(b), from: numberOf(a), to: numberOf(b) },
    })),
  ];
}

function style(): cytoscape.StylesheetJson {
  const label = {
    color: colour("--text"),
    "font-size": 13,
    "min-zoomed-font-size": 6,
    "text-background-color": colour("--panel"),
    "text-background-opacity": 0.85,
  };
  return [
    {
      selector: "node",
      style: {
        ...label,
        label: "data(label)",
        "text-valign": "bottom",
        "text-wrap": "wrap",
        "text-margin-y": 4,
        shape: "round-rectangle",
        width: 34,
        height: 24,
        "background-color": colour("--muted"),
      },
    },
    { selector: ".host", style: { shape: "ellipse", width: 16, height: 16 } },
    { selector: ".absent", style: { "background-color": colour("--bad") } },
    ...Object.entries({ sent: "accent", confirmed: "good", assumed: "warn", refused: "bad" }).map(
      ([state, tone]) => ({
        selector: `.${state}`,
        style: { "background-color": colour(`--${tone}`) },
      }),
    ),
    {
      selector: ".end",
      style: { shape: "octagon", height: 34, "background-color": colour("--bad") },
    },
    { selector: ".entry", style: { "border-width": 4, "border-color": colour("--text") } },
    {
      selector: "edge",
      style: { width: 1.5, "curve-style": "bezier", "line-color": colour("--edge") },
    },
    {
      selector: "edge[to]",
      style: {
        ...label,
        color: colour("--muted"),
        "font-size": 10,
        "source-label": "data(from)",
        "target-label": "data(to)",
        "source-text-offset": 12,
        "target-text-offset": 12,
      },
    },
    ...(["old", "new"] as const).map((side) => ({
      selector: `edge.${side}`,
      style: {
        width: 3,
        "curve-style": "unbundled-bezier" as const,
        "control-point-distances": side === "old" ? 22 : -22,
        "line-style": side === "old" ? ("dashed" as const) : ("solid" as const),
        "line-color": colour(`--${side}`),
        "target-arrow-color": colour(`--${side}`),
        "target-arrow-shape": "triangle" as const,
      },
    })),
  ];
}

function showMove(graph: cytoscape.Core, drawing: Drawing, index: number): void {
  const move = drawing.moves?.[index];
  if (!move) return;
  graph.remove(".old, .new");
  graph.nodes().removeClass("entry end");
  graph.getElementById(move.switch).addClass("entry");
  const hosts = new Map(
    Object.entries(drawing.topology.hosts).map(([n, h]) => [h.at, `host ${n}`]),
  );
  for (const side of ["old", "new"] as const) {
    const path = move[side];
    if (!path) continue;
    for (const name of path.ends ?? []) graph.getElementById(name).addClass("end");
    const arrows = [
      ...path.hops.map(([near, far]) => [switchOf(near), switchOf(far)]),
      ...path.exits.map((port) => [switchOf(port), hosts.get(port)]),
    ];
    for (const [source, target] of arrows) {
      if (source && target) graph.add({ data: { source, target }, classes: side });
    }
  }
}

function layoutFor(graph: cytoscape.Core, switches: number): object {
  if (switches <= SMALL) {
    const roots = [graph.nodes()[0]?.id()];
    return { name: "breadthfirst", roots, direction: "rightward", spacingFactor: 1 };
  }
  // The spring layout's cost grows with the square of the nodes.
  if (graph.nodes().length > 120) return { name: "grid", avoidOverlapPadding: 50 };
  return {
    name: "cose",
    animate: false,
    randomize: false,
    nodeRepulsion: 4e4,
    idealEdgeLength: 50,
  };
}

/** It is drawn when it first comes into view. `id` names the template's data. */
export async function drawTopology(canvas: HTMLElement, id: string): Promise<cytoscape.Core> {
  const drawing = dataOf<Drawing>(id);
  const switches = Object.keys(drawing.topology.switches).length;
  const small = switches <= SMALL;
  canvas.classList.toggle("large", !small);
  await onceVisible(canvas);
  const graph = cytoscape({
    container: canvas,
    elements: elements(drawing),
    style: style(),
    layout: { name: "circle" },
    userZoomingEnabled: !small,
    userPanningEnabled: !small,
    maxZoom: small ? 1.3 : 4,
  });
  graph.layout({ ...layoutFor(graph, switches), padding: 24 } as cytoscape.LayoutOptions).run();
  // This layout counts upward. Turned over, it has the switches in the order of the file.
  if (small) graph.nodes().positions((node) => ({ x: node.position("x"), y: -node.position("y") }));
  const fit = () => graph.fit(undefined, 30);
  fit();
  graph.on("resize", fit);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => graph.style(style()));
  return graph;
}

/** The topology, with the path of the traffic that is chosen beside it. */
export async function drawNetwork(panel: HTMLElement): Promise<void> {
  const id = panel.dataset.drawing ?? "";
  const graph = await drawTopology(find(panel, ".canvas"), id);
  const drawing = dataOf<Drawing>(id);
  const show = () => {
    const chosen = panel.querySelector<HTMLInputElement>("[type=radio]:checked");
    showMove(graph, drawing, Number(chosen?.value ?? 0));
  };
  panel.addEventListener("change", show);
  show();
}
