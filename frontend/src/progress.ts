import { duration, find, throttled } from "./dom";
import { drawTopology } from "./drawing";
import type { News } from "./socket";
import type { StepList } from "./steps";
import { acked, type Tally, total } from "./tally";
import { drawTimeline, MOST_SWITCHES } from "./timeline";

const figure = (count: number) => count.toLocaleString("en");

function waitsFor(tally: Tally, news: News): string {
  const [oldest] = tally.open;
  if (oldest === undefined) {
    if (news.reason) return "";
    if (!tally.counts.waiting) return "Reading the switches back.";
    return tally.acks.size ? "Waiting for packets to drain." : "Checking the switches.";
  }
  const age = duration(Math.max(0, news.now - (tally.acks.get(oldest)?.[5] ?? news.now)));
  const place = tally.byId.get(oldest)?.[3] ?? "its switch";
  const acks = `${figure(tally.open.size)} ack${tally.open.size > 1 ? "s" : ""}`;
  return `Waiting for ${acks}, longest for step ${oldest} on ${place} (${age}).`;
}

/** The forecast at first, and more of the pace so far as the update goes on. */
function secondsLeft(tally: Tally, now: number, forecast: number): number {
  const share = acked(tally.counts) / total(tally.counts);
  const elapsed = Math.max(0, now - tally.firstAt);
  return (1 - share) * (elapsed + (1 - share) * forecast);
}

/** Returns what brings the panel of a running update up to date. */
export function progressPanel(
  panel: HTMLElement,
  tally: Tally,
  list: StepList,
): (news?: News) => void {
  const graph = drawTopology(find(panel, ".canvas"), "drawing");
  const light = throttled(Math.min(2000, Number(panel.dataset.switches) * 25), async () => {
    const drawn = await graph;
    drawn.batch(() => {
      for (const [name, counts] of tally.bySwitch) {
        const [done, all] = [acked(counts), total(counts)];
        const resting = done < all ? "" : counts.assumed ? "assumed" : "confirmed";
        const state = counts.refused || counts.unknown ? "refused" : counts.sent ? "sent" : resting;
        const sign = { refused: "✕", sent: "→", assumed: "≈", confirmed: "✓", "": "○" }[state];
        const node = drawn.getElementById(name);
        const label = `${name}\n${sign} ${figure(done)}/${figure(all)}`;
        if (node.data("label") !== label) node.data("label", label).classes(state);
      }
    });
  });
  const pictures = throttled(500, () => {
    drawTimeline(find(panel, "#timeline"), tally, list.found);
    find(panel, "#timeline-note").textContent =
      tally.bySwitch.size > MOST_SWITCHES ? "The filter below chooses the switches." : "";
    for (const box of document.querySelectorAll<SVGElement>("[data-group]")) {
      const share = acked(tally.byGroup.get(Number(box.dataset.group))) / Number(box.dataset.size);
      const width = Number(box.querySelector("rect")?.getAttribute("width"));
      box.querySelector(".filled")?.setAttribute("width", String(share * width));
    }
  });
  addEventListener("resize", pictures);
  find(document, "#steps").addEventListener("input", pictures);
  return (news) => {
    if (!news || news.acks.length) {
      light();
      pictures();
    }
    if (!news) return;
    const isRunning = news.state === "running";
    const left = secondsLeft(tally, news.now, Number(panel.dataset.forecast));
    const isOpenEnded = Boolean(document.querySelector("#migration"));
    find(panel, "#waits-for").textContent = isRunning ? waitsFor(tally, news) : "";
    find(panel, "#time-left").textContent =
      isRunning && !isOpenEnded ? `About ${duration(Math.max(left, 1))} left` : "";
  };
}
