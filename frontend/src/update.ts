import { fetchPatiently, find } from "./dom";
import { migrationRefresher } from "./flows";
import { listen } from "./socket";
import { StepList } from "./steps";

function showProgress(header: HTMLElement, counts: Map<string, number>): void {
  for (const cell of header.querySelectorAll<HTMLElement>("[data-count]")) {
    const count = counts.get(cell.dataset.count ?? "") ?? 0;
    find(cell, "b").textContent = count.toLocaleString("en");
    cell.classList.toggle("zero", !count);
  }
  for (const part of header.querySelectorAll<HTMLElement>("[data-share]")) {
    part.style.flexGrow = String(counts.get(part.dataset.share ?? "") ?? 0);
  }
}

/** Keeps an update's page in step with the database. */
export async function followUpdate(page: HTMLElement): Promise<void> {
  const base = page.dataset.update ?? "";
  const header = find(page, "#header");
  const light = find(page, "#live");
  const panel = page.querySelector<HTMLElement>("#steps");
  const list =
    panel && new StepList(panel, JSON.parse(await fetchPatiently(`${base}steps/`)).steps);
  const migration = page.querySelector<HTMLElement>("[data-migration]");
  const showMigration = migration && migrationRefresher(migration);
  let showing = page.dataset.state;
  let reason = page.dataset.reason;
  let headerShown = Promise.resolve();

  const showHeader = async () => {
    header.innerHTML = await fetchPatiently(`${base}header/`);
    // The page was drawn before there was a plan.
    if (header.querySelector("[data-has-plan]") && !page.querySelector("#plan")) location.reload();
    if (list) showProgress(header, list.counts());
  };

  listen(
    `${base}live/`,
    (news) => {
      showMigration?.();
      if (list && news.acks.length) {
        list.take(news.acks);
        showProgress(header, list.counts());
      }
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
