import { fetchPatiently, find, reload } from "./dom";
import { migrationRefresher } from "./flows";
import { progressPanel } from "./progress";
import { type Counts, RunState, type Step } from "./run_state";
import { listen } from "./socket";
import { StepList } from "./steps";

const FIRST_STEPS = 200;
const MORE_STEPS = 10000;

function showCounts(header: HTMLElement, counts: Counts): void {
  for (const cell of header.querySelectorAll<HTMLElement>("[data-count]")) {
    const count = counts[cell.dataset.count ?? ""] ?? 0;
    find(cell, "b").textContent = count.toLocaleString("en");
    cell.classList.toggle("zero", !count);
  }
  for (const part of header.querySelectorAll<HTMLElement>("[data-share]")) {
    part.style.flexGrow = String(counts[part.dataset.share ?? ""] ?? 0);
  }
}

/** In parts, so that the first rows of a large plan show at once. */
async function loadSteps(url: string, take: (steps: Step[]) => void): Promise<void> {
  for (let after = 0, count = FIRST_STEPS; ; count = MORE_STEPS) {
    const text = await fetchPatiently(`${url}?groups&after=${after}&count=${count}`);
    const steps: Step[] = JSON.parse(text).steps;
    take(steps);
    if (steps.length < count) return;
    after = steps.at(-1)?.[0] ?? 0;
  }
}

/** What was being typed stays, and so does the focus. */
function replaceKeepingInput(header: HTMLElement, html: string): void {
  const why = header.querySelector<HTMLInputElement>("[name=why]")?.value;
  const focused = header.contains(document.activeElement) ? document.activeElement : null;
  header.innerHTML = html;
  const field = header.querySelector<HTMLInputElement>("[name=why]");
  if (field && why) field.value = why;
  const identity = (x: Element | null) => x?.getAttribute("formaction") ?? x?.getAttribute("name");
  for (const control of header.querySelectorAll<HTMLElement>("button, input")) {
    if (focused && identity(control) === identity(focused)) control.focus();
  }
}

/** Keeps an update's page in step with the database. */
export function followUpdate(page: HTMLElement): void {
  const base = page.dataset.update ?? "";
  const header = find(page, "#header");
  const light = find(page, "#live");
  const run = new RunState(Number(page.dataset.changes));
  const [steps, progress, migration] = ["#steps", "#progress", "[data-migration]"].map((each) =>
    page.querySelector<HTMLElement>(each),
  );
  const list = steps && new StepList(steps, run);
  const showProgress = progress && progressPanel(progress, run);
  const showMigration = migration && migrationRefresher(migration);
  let showing = page.dataset.state;
  let reason = page.dataset.reason;
  let headerShown = Promise.resolve();

  const showHeader = async () => {
    replaceKeepingInput(header, await fetchPatiently(page.dataset.header ?? ""));
    // The page was drawn before there was a plan, before its decision, or before it began to run.
    const differs = (mark: string, part: string) =>
      Boolean(header.querySelector(mark)) !== Boolean(page.querySelector(part));
    if (
      differs("[data-has-plan]", "#plan") ||
      differs("[data-is-open]", "#decision") ||
      differs("[data-has-begun]", "#progress")
    ) {
      history.scrollRestoration = "manual";
      reload();
    }
    showCounts(header, run.counts);
  };

  if (list) {
    loadSteps(page.dataset.steps ?? "", (part) => {
      run.addSteps(part);
      list.search();
      showProgress?.();
    });
  }
  listen(
    `${base}live/`,
    (news) => {
      showMigration?.();
      run.addAcks(news.acks);
      showCounts(header, run.counts);
      if (news.acks.length) list?.showAcks(news.acks);
      showProgress?.(news);
      if (news.state !== showing || news.reason + news.alerts !== reason) {
        [showing, reason] = [news.state, news.reason + news.alerts];
        headerShown = headerShown.then(showHeader);
      }
    },
    (live) => {
      light.textContent = live ? "Live" : "Not live: reconnecting";
      light.className = live ? "push on" : "push off";
    },
  );
}
