import { fetchPatiently, find, sleep } from "./dom";

const CHOICES = ["heartbeat", "budget", "split"];

/** Shows what the choices in the form would keep on the old rules, as they are typed. */
export function showPreview(panel: HTMLElement): void {
  const form = find<HTMLFormElement>(panel, "form");
  const fragment = find(panel, ".fragment");
  let latest = 0;

  const show = async (pause: number) => {
    const turn = ++latest;
    await sleep(pause);
    if (turn !== latest) return;
    const data = new FormData(form);
    const query = new URLSearchParams(CHOICES.map((name) => [name, String(data.get(name))]));
    const html = await fetchPatiently(`${panel.dataset.preview}?${query}`);
    if (turn !== latest) return;
    fragment.innerHTML = html;
    if (fragment.querySelector("[data-sampling]")) show(500);
  };

  form.addEventListener("input", () => show(200));
  show(0);
}

/** Returns what brings the panel of a running migration up to date. */
export function migrationRefresher(panel: HTMLElement): () => Promise<void> {
  const fragment = find(panel, ".fragment");
  let shown = "";
  let isBusy = false;
  let isPressed = false;
  // A button that is replaced while it is pressed takes no click.
  panel.addEventListener("pointerdown", () => {
    isPressed = true;
  });
  window.addEventListener("pointerup", () => {
    isPressed = false;
  });

  return async () => {
    if (isBusy) return;
    isBusy = true;
    const html = await fetchPatiently(panel.dataset.migration ?? "");
    if (html !== shown && !isPressed) {
      const scrolled = fragment.querySelector(".holds")?.scrollTop ?? 0;
      fragment.innerHTML = shown = html;
      fragment.querySelector(".holds")?.scrollTo(0, scrolled);
    }
    isBusy = false;
  };
}
