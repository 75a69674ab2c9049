import { fetchPatiently, find, sleep } from "./dom";

type Counts = Partial<Record<"fine" | "lost" | "mixed" | "broken", number>>;

/** The demo's packets: those since one update began, or all of them. */
export async function showCounter(panel: HTMLElement): Promise<void> {
  for (;;) {
    const all: { total: Counts; updates: Record<string, Counts> } = JSON.parse(
      await fetchPatiently(panel.dataset.counter ?? ""),
    );
    for (const row of panel.querySelectorAll<HTMLElement>("[data-for]")) {
      const counts = row.dataset.for ? all.updates[row.dataset.for] : all.total;
      for (const verdict of ["fine", "lost", "mixed", "broken"] as const) {
        const count = counts?.[verdict] ?? 0;
        const cell = find(row, `[data-verdict=${verdict}]`);
        cell.textContent = counts ? count.toLocaleString("en") : "–";
        cell.classList.toggle("bad", verdict !== "fine" && count > 0);
      }
    }
    await sleep(300);
  }
}
