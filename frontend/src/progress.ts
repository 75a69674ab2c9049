import { duration, find, throttled } from "./dom";
import { drawTopology } from "./drawing";
import { acked, type RunState, total } from "./run_state";
import type { News } from "./socket";
import { NOTABLE_GAP, Timeline } from "./timeline";

const figure = (count: number) => count.toLocaleString("en");

function waitsFor(run: RunState, news: News): string {
  const [oldest] = run.open;
  if (oldest === undefined) {
    if (news.reason) return "";
    if (!run.counts.waiting) return "Reading the switches back.";
    return run.acks.size ? "Waiting for packets to drain." : "Checking the switches.";
  }
  const age = duration(Math.max(0, news.now - (run.acks.get(oldest)?.[5] ?? news.now)));
  const place = run.byId.get(oldest)?.[3] ?? "its switch";
  const acks = `${figure(run.open.size)} ack${run.open.size > 1 ? "s" : ""}`;
  return `Waiting for ${acks}, longest for step ${oldest} on ${place} (${age}).`;
}

/** The forecast at first, and more of the pace so far as the update goes on. */
function secondsLeft(run: RunState, now: number, forecast: number): number {
  const share = acked(run.counts) / total(run.counts);
  const elapsed = Math.max(0, now - run.firstAt);
  return (1 - share) * (elapsed + (1 - share) * forecast);
}

/** The timeline's point, in words. */
function longestGap(run: RunState): string {
  const late = [...run.gaps].filter(([, gap]) => gap > NOTABLE_GAP).sort((a, b) => b[1] - a[1]);
  const [name, gap = 0] = late[0] ?? [];
  if (name === undefined) {
    if (run.gaps.size) return "No probe caught a switch answering a barrier early.";
    return run.counts.assumed ? "No rule was seen in the data plane, so a lie would not show." : "";
  }
  const others = late.length - 1;
  const more = others
    ? ` So did ${figure(others)} other switch${others > 1 ? "es" : ""}, by less.`
    : "";
  return `${name} answered a barrier at least ${duration(gap)} before its rule worked.${more} Cutover waited for the rules.`;
}

/** Returns what brings the panel of a running update up to date. */
export function progressPanel(panel: HTMLElement, run: RunState): (news?: News) => void {
  let drawn: Awaited<ReturnType<typeof drawTopology>> | undefined;
  const timeline = new Timeline(find(panel, ".timeline"), run);
  const light = throttled(Math.min(2000, Number(panel.dataset.switches) * 25), () => {
    drawn?.batch(() => {
      for (const [name, counts] of run.bySwitch) {
        const [done, all] = [acked(counts), total(counts)];
        const resting = done < all ? "" : counts.assumed ? "assumed" : "confirmed";
        const state = counts.refused || counts.unknown ? "refused" : counts.sent ? "sent" : resting;
        const sign = { refused: "✕", sent: "→", assumed: "≈", confirmed: "✓", "": "○" }[state];
        const node = drawn?.getElementById(name);
        const label = `${name}\n${sign} ${figure(done)}/${figure(all)}`;
        if (node && node.data("label") !== label) {
          node
            .data("label", label)
            .removeClass("refused sent assumed confirmed changed")
            .addClass(state);
        }
      }
    });
  });
  drawTopology(find(panel, "[data-acks-map]")).then((graph) => {
    drawn = graph;
    light();
  });
  const pictures = throttled(500, () => {
    timeline.draw();
    find(panel, "#longest-gap").textContent = longestGap(run);
    for (const bar of document.querySelectorAll<HTMLProgressElement>("[data-group]")) {
      bar.value = acked(run.byGroup.get(Number(bar.dataset.group)));
    }
  });
  addEventListener("resize", pictures);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", pictures);
  return (news) => {
    // An empty first picture would use up the turn of the real one.
    if (run.sent.size && (!news || news.acks.length)) {
      light();
      pictures();
    }
    if (!news) return;
    const isRunning = news.state === "running";
    const left = secondsLeft(run, news.now, Number(panel.dataset.forecast));
    const isOpenEnded = Boolean(document.querySelector("#migration"));
    find(panel, "#waits-for").textContent = isRunning ? waitsFor(run, news) : "";
    find(panel, "#time-left").textContent =
      isRunning && !isOpenEnded ? `About ${duration(Math.max(left, 1))} left` : "";
  };
}
