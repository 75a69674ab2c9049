import cytoscape from "cytoscape";
import { colour, find } from "./dom";

interface Path {
  hops: [string, string][];
  exits: string[];
}

interface Drawing {
  topology: {
    switches: Record<string, unknown>;
    links: { ends: [string, string] }[];
    hosts: Record<string, { at: string }>;
  };
  absent?: string[];
  moves?: { switch: string; old: Path; new: Path }[];
}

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
        "text-margin-y": 4,
        shape: "round-rectangle",
        width: 34,
        height: 24,
        "background-color": colour("--muted"),
      },
    },
    { selector: ".host", style: { shape: "ellipse", width: 16, height: 16 } },
    { selector: ".absent", style: { "background-color": colour("--bad") } },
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
  graph.nodes().removeClass("entry");
  graph.getElementById(move.switch).addClass("entry");
  const hosts = new Map(
    Object.entries(drawing.topology.hosts).map(([n, h]) => [h.at, `host ${n}`]),
  );
  for (const side of ["old", "new"] as const) {
    const arrows = [
      ...move[side].hops.map(([near, far]) => [switchOf(near), switchOf(far)]),
      ...move[side].exits.map((port) => [switchOf(port), hosts.get(port)]),
    ];
    for (const [source, target] of arrows) {
      if (source && target) graph.add({ data: { source, target }, classes: side });
    }
  }
}

/** The topology, with the old and new path of the traffic that is chosen beside it. */
export function drawNetwork(panel: HTMLElement): void {
  const drawing: Drawing = JSON.parse(find(document, "#drawing").textContent ?? "");
  const canvas = find(panel, ".canvas");
  const small = Object.keys(drawing.topology.switches).length <= 12;
  canvas.classList.toggle("large", !small);
  const graph = cytoscape({
    container: canvas,
    elements: elements(drawing),
    style: style(),
    layout: { name: "circle" },
    userZoomingEnabled: !small,
    maxZoom: small ? 1.3 : 4,
  });
  const layout = small
    ? {
        name: "breadthfirst",
        roots: [graph.nodes()[0]?.id()],
        direction: "rightward",
        spacingFactor: 1,
      }
    : { name: "cose", animate: false, randomize: false, nodeRepulsion: 40000, idealEdgeLength: 50 };
  graph.layout({ ...layout, padding: 24 } as cytoscape.LayoutOptions).run();
  // This layout counts upward. Turned over, it has the switches in the order of the file.
  if (small) graph.nodes().positions((node) => ({ x: node.position("x"), y: -node.position("y") }));
  graph.fit(undefined, 24);
  graph.on("resize", () => graph.fit(undefined, 24));
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => graph.style(style()));
  showMove(graph, drawing, 0);
  for (const choice of panel.querySelectorAll<HTMLInputElement>("[name=move]")) {
    choice.addEventListener("change", () => showMove(graph, drawing, Number(choice.value)));
  }
}
