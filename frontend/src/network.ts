/** The home page's map, which keeps showing the state of the switches and the links. */

import type cytoscape from "cytoscape";
import { dataOf, fetchPatiently, find, reload, sleep } from "./dom";
import { drawTopology, select } from "./drawing";
import { describe, troubles } from "./inspector";
import { type Condition, type Drawing, inUse, type Link, linkId, rate } from "./topology";

const POLL_MS = 3000;
const MAX_LABELLED = 24;
/** Probes and LLDP alone stay below this. */
const IDLE_BITS = 1000;

const drainLabel = (now: Condition, names: string[]) =>
  inUse(now, names) ? "drained, still in use" : "drained";

function showSwitches(graph: cytoscape.Core, drawing: Drawing, now: Condition): void {
  for (const name of Object.keys(drawing.switches)) {
    const states = [
      ["absent", "not connected", now.absent.includes(name)],
      ["drifted", "drifted", Object.hasOwn(now.drifted, name)],
      ["drained", drainLabel(now, [name]), now.drained.includes(name)],
    ].filter(([, , holds]) => holds);
    const label = [name, ...states.map(([, words]) => words)].join("\n");
    const node = graph.getElementById(name);
    if (node.data("label") === label) continue;
    node.data("label", label).removeClass("absent drifted drained");
    node.addClass(states.map(([kind]) => kind).join(" "));
  }
}

function showLinks(graph: cytoscape.Core, links: Link[], now: Condition): void {
  const loadOf = ([a, b]: Link) => Math.max(now.loads[a] ?? 0, now.loads[b] ?? 0);
  const most = links.reduce((highest, link) => Math.max(highest, loadOf(link)), 1);
  const stateOf = (link: Link): [kind: string, note: string] => {
    const [load, capacity] = [loadOf(link), link[2]];
    if (now.down.includes(link[0])) return ["down", "✕ down"];
    if (now.idle.includes(link[0])) {
      const isNamed = now.drained.includes(link[0]) || now.drained.includes(link[1]);
      const named = isNamed ? drainLabel(now, [link[0], link[1]]) : "";
      return ["drained", load >= IDLE_BITS ? `drained, ${rate(load)}` : named];
    }
    if (load < IDLE_BITS) return ["", ""];
    if (capacity && load > 0.8 * capacity)
      return ["full", `${Math.round((100 * load) / capacity)}%`];
    const note = links.length <= MAX_LABELLED ? rate(load) : "";
    return [`load${Math.ceil((3 * load) / (capacity || most))}`, note];
  };
  for (const link of links) {
    const [edge, [kind, note]] = [graph.getElementById(linkId(link)), stateOf(link)];
    if (edge.scratch("shown") === kind + note) continue;
    edge.scratch("shown", kind + note);
    edge.removeClass("down drained full load1 load2 load3").addClass(kind).data("note", note);
  }
}

export async function watchNetwork(panel: HTMLElement): Promise<void> {
  const [graph, drawing] = [await drawTopology(panel), dataOf<Drawing>("drawing")];
  const [box, inspector] = [find(panel, "[data-selected]"), find(panel, ".inspector")];
  if (!drawing.condition) return;
  let now = drawing.condition;
  const go = (id: string) => {
    select(graph, id);
    inspector.focus();
  };
  const inspect = () => {
    const [chosen] = graph.elements(":selected");
    box.replaceChildren(
      ...(chosen ? describe(chosen, drawing, now, panel.dataset, go) : troubles(drawing, now, go)),
    );
    find(panel, "[data-nothing-selected]").hidden = Boolean(chosen);
  };
  graph.on("select unselect", inspect);
  panel.addEventListener("keydown", ({ key }) => key === "Escape" && graph.elements().unselect());
  for (let pause = 0; now.current === drawing.condition.current; pause = POLL_MS) {
    graph.batch(() => {
      showSwitches(graph, drawing, now);
      showLinks(graph, drawing.links, now);
    });
    // What is replaced loses the focus, and takes no click.
    if (!box.matches(":hover, :focus-within")) inspect();
    do await sleep(pause);
    while (document.hidden && pause);
    now = JSON.parse(await fetchPatiently(panel.dataset.network ?? ""));
  }
  reload();
}
