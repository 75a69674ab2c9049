import { fetchPatiently, reload, sleep } from "./dom";

/** Shows a running measurement's progress, and its results when it ends. */
export async function followProfiling(box: HTMLElement): Promise<void> {
  if (!box.querySelector("[data-running]")) return;
  for (;;) {
    await sleep(300);
    const fresh = document.createElement("div");
    fresh.innerHTML = await fetchPatiently(box.dataset.profiling ?? "");
    const figures = fresh.querySelector("[data-measuring]");
    if (!figures) return reload();
    // Only the figures, so that the Stop button stays under the pointer.
    box.querySelector("[data-measuring]")?.replaceWith(figures);
  }
}
