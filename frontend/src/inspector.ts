/** What is said beside the map of the switch, host or link that is selected, and where it leads. */

import type cytoscape from "cytoscape";
import { make } from "./dom";
import { type Condition, type Drawing, inUse, type Link, linkId, rate, switchOf } from "./topology";

const MAX_TROUBLES = 8;

/** The addresses of other pages, from the template. A viewer gets none for draining. */
type Urls = DOMStringMap;
type Go = (id: string) => void;

function anchor(text: string, url: string | undefined, query = {}, name = ""): HTMLElement[] {
  if (!url) return [];
  const [link, search] = [make("a", "", text), String(new URLSearchParams(query))];
  const path = url.replace("__name__", encodeURIComponent(name));
  link.setAttribute("href", search ? `${path}?${search}` : path);
  return [link];
}

function list(items: HTMLElement[]): HTMLElement {
  const all = make("ul", "plain");
  for (const item of items) all.appendChild(make("li", "")).append(item);
  return all;
}

function goButton(text: string, id: string, go: Go): HTMLElement {
  const button = make("button", "link", text);
  button.addEventListener("click", () => go(id));
  return button;
}

function drain(urls: Urls, now: Condition, names: string[]): HTMLElement[] {
  const drained = names.find((name) => now.drained.includes(name));
  return drained
    ? anchor("Undrain", urls.drain, { undrain: 1, targets: drained })
    : anchor("Drain", urls.drain, { targets: names[0] });
}

function drainState(now: Condition, names: string[]): HTMLElement {
  const reason = inUse(now, names);
  return reason
    ? make("p", "ack refused", `drained, but ${reason}`)
    : make("p", "ack waiting", "drained");
}

function ofLink([a, b, capacity]: Link, now: Condition, urls: Urls): HTMLElement[] {
  const flow = (from: string, to: string) => {
    const load = now.loads[from];
    const share = load !== undefined && capacity ? ` of ${rate(capacity)}` : "";
    const figure = load === undefined ? "not measured yet" : rate(load) + share;
    return make("p", "", `To ${switchOf(to)}: ${figure}`);
  };
  const isUnknown = [a, b].every((end) => now.absent.includes(switchOf(end)));
  const up = isUnknown ? make("p", "ack open", "unknown") : make("p", "ack confirmed", "up");
  return [
    now.down.includes(a) ? make("p", "ack refused", "down") : up,
    ...(now.idle.includes(a) ? [drainState(now, [a, b, switchOf(a), switchOf(b)])] : []),
    flow(a, b),
    flow(b, a),
    list([
      ...[a, b].flatMap((end) =>
        anchor(`Rules of ${switchOf(end)}`, urls.table, {}, switchOf(end)),
      ),
      ...[a, b].flatMap((end) => anchor(`Trace a packet into ${end}`, urls.trace, { at: end })),
      ...drain(urls, now, [a, b]),
    ]),
  ];
}

function ofSwitch(name: string, drawing: Drawing, now: Condition, urls: Urls, go: Go) {
  const links = drawing.links.flatMap((link) => {
    const [near, far] = switchOf(link[0]) === name ? link : [link[1], link[0]];
    if (switchOf(near) !== name) return [];
    const button = goButton(`${near} – ${far}`, linkId(link), go);
    if (now.down.includes(link[0])) button.append(make("b", "bad", " down"));
    return [button];
  });
  const drifted = Object.hasOwn(now.drifted, name) ? now.drifted[name] : 0;
  return [
    make("p", "muted", `dpid ${drawing.switches[name]}`),
    now.absent.includes(name)
      ? make("p", "ack refused", "not connected")
      : make("p", "ack confirmed", "connected"),
    ...(now.drained.includes(name) ? [drainState(now, [name])] : []),
    list([
      ...(drifted ? anchor(`${drifted} drifted rule${drifted > 1 ? "s" : ""}`, urls.drift) : []),
      ...anchor("Rules and ports", urls.table, {}, name),
      ...anchor("Trace a packet from here", urls.trace, { at: name }),
      ...anchor("Profile", urls.profile, {}, name),
      ...anchor("Updates that change it", urls.updates, { switch: name }),
      ...drain(urls, now, [name]),
    ]),
    ...(links.length ? [make("h3", "", "Links"), list(links)] : []),
  ];
}

export function describe(
  chosen: cytoscape.SingularElementArgument,
  drawing: Drawing,
  now: Condition,
  urls: Urls,
  go: Go,
): HTMLElement[] {
  const name: string = chosen.data("name");
  const title = make("h2", "", name);
  if (chosen.data("link")) return [title, ...ofLink(chosen.data("link"), now, urls)];
  if (!chosen.hasClass("host")) return [title, ...ofSwitch(name, drawing, now, urls, go)];
  const trace = anchor("Trace a packet from here", urls.trace, { at: name });
  return [title, make("p", "muted", `A host at ${drawing.hosts[name]}`), list(trace)];
}

/** While nothing is selected: whatever is not as usual, each with the way to it on the map. */
export function troubles(drawing: Drawing, now: Condition, go: Go): HTMLElement[] {
  const ofLinks = (ports: string[], words: string) =>
    drawing.links
      .filter(([a, b]) => ports.includes(a) || ports.includes(b))
      .map((link) => goButton(`${link[0]} – ${link[1]} ${words}`, linkId(link), go));
  const ofSwitches = (names: string[], words: string) =>
    names.filter((x) => x in drawing.switches).map((x) => goButton(`${x} ${words}`, x, go));
  const used = Object.keys(now.in_use);
  const clear = now.drained.filter((target) => !used.includes(target));
  const all = [
    ...ofLinks(now.down, "is down"),
    ...ofSwitches(now.absent, "is not connected"),
    ...ofSwitches(Object.keys(now.drifted), "has drifted"),
    ...ofSwitches(used, "is drained, but still in use"),
    ...ofLinks(used, "is drained, but still in use"),
    ...ofSwitches(clear, "is drained"),
    ...ofLinks(clear, "is drained"),
  ];
  if (!all.length) return [];
  const more =
    all.length > MAX_TROUBLES ? [make("span", "", `and ${all.length - MAX_TROUBLES} more`)] : [];
  return [make("h2", "", "Show on the map"), list([...all.slice(0, MAX_TROUBLES), ...more])];
}
