import type cytoscape from "cytoscape";
import { colour } from "./dom";

const ALL_NAMED_UNTIL = 1.6;

/**
 * Each state differs in shape or dash as well as in colour. What must be seen in a network of any
 * size is drawn `far` times larger, which undoes the zoom.
 */
export function mapStyle(far: number): cytoscape.StylesheetJson {
  const label = {
    color: colour("--text"),
    "font-size": 14,
    "min-zoomed-font-size": 7,
    "text-background-color": colour("--panel"),
    "text-background-opacity": 0.85,
  };
  const fill = (tone: string) => ({ "background-color": colour(`--${tone}`) });
  const line = (tone: string, width: number) => ({
    "line-color": colour(`--${tone}`),
    width: width * far,
    "z-index": 2,
  });
  const rules: Record<string, object> = {
    node: {
      ...label,
      ...fill("muted"),
      label: far > ALL_NAMED_UNTIL ? "" : "data(label)",
      "text-valign": "bottom",
      "text-wrap": "wrap",
      "text-margin-y": 4,
      shape: "round-rectangle",
      width: 34,
      height: 24,
    },
    ".host": { ...fill("edge"), shape: "ellipse", width: 16, height: 16 },
    ".host.minor": { width: 11, height: 11, "font-size": 10, color: colour("--muted") },
    "node.hub":
      far > ALL_NAMED_UNTIL ? { label: "data(label)", "font-size": 12 * far, "z-index": 2 } : {},
    "node.changed, node.sent": fill("accent"),
    "node.confirmed": fill("good"),
    "node.assumed": fill("warn"),
    "node.drifted": { ...fill("warn"), shape: "diamond", height: 34 },
    "node.drained": {
      ...fill("panel"),
      "border-width": 2 * far,
      "border-style": "dashed",
      "border-color": colour("--warn"),
    },
    "node.absent, node.end, node.refused": { ...fill("bad"), shape: "octagon", height: 34 },
    "node.entry": { "border-width": 3 * far, "border-color": colour("--text") },
    "node.absent, node.drifted, node.drained, node.entry, node.end, node.passed, node:selected": {
      label: "data(label)",
      "font-size": 13 * far,
      "z-index": 3,
    },
    edge: {
      width: Math.max(1.5, 0.8 * far),
      "curve-style": "bezier",
      "line-color": colour("--edge"),
    },
    "edge.numbered": {
      ...label,
      color: colour("--muted"),
      "font-size": 10,
      "min-zoomed-font-size": 8,
      "source-label": "data(from)",
      "target-label": "data(to)",
      "source-text-offset": 12,
      "target-text-offset": 12,
    },
    "node.end": { label: (node: cytoscape.NodeSingular) => `${node.data("name")}\nends here` },
    "edge.load1": line("new", 2),
    "edge.load2": line("new", 3.5),
    "edge.load3": line("new", 5),
    "edge.full": line("old", 7),
    "edge.drained": { ...line("warn", 2), "line-style": "dotted" },
    "edge[note]": { ...label, label: "data(note)", "font-size": 11 * far },
    "edge.down": {
      ...line("bad", 4),
      "line-style": "dashed",
      color: colour("--panel"),
      "font-weight": "bold",
      "text-background-color": colour("--bad"),
      "text-background-opacity": 1,
      "text-background-padding": 2 * far,
      "z-index": 9,
      "z-index-compare": "manual",
    },
    ".faded": { opacity: 0.25 },
    ":selected": {
      "overlay-color": colour("--accent"),
      "overlay-opacity": 0.25,
      "overlay-padding": 7 * far,
    },
  };
  for (const side of ["old", "new"]) {
    rules[`edge.${side}`] = {
      ...line(side, 3),
      "curve-style": "unbundled-bezier",
      "control-point-distances": side === "old" ? 22 : -22,
      "line-style": side === "old" ? "dashed" : "solid",
      "target-arrow-color": colour(`--${side}`),
      "target-arrow-shape": "triangle",
    };
  }
  return Object.entries(rules).map(([selector, style]) => ({ selector, style }));
}
