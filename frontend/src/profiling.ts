import { fetchPatiently, sleep } from "./dom";

/** Shows a running measurement's progress, and its results when it ends. */
export async function followProfiling(box: HTMLElement): Promise<void> {
  if (!box.querySelector("[data-running]")) return;
  for (;;) {
    await sleep(300);
    const fresh = document.createElement("div");
    fresh.innerHTML = await fetchPatiently(box.dataset.profiling ?? "");
    const table = fresh.querySelector("[data-running] table");
    if (!table) return location.reload();
    // Only the table, so that the Stop button stays under the pointer.
    box.querySelector("table")?.replaceChildren(...table.children);
  }
}
