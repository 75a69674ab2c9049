/** An element that the page's template is known to have. */
export function find<T extends HTMLElement = HTMLElement>(root: ParentNode, selector: string): T {
  const element = root.querySelector<T>(selector);
  if (!element) throw new Error(`the page has no ${selector}`);
  return element;
}

/** Text always goes in as text: rules and names are the users' own. */
export function make(tag: string, className: string, text = ""): HTMLElement {
  const element = document.createElement(tag);
  element.className = className;
  element.textContent = text;
  return element;
}

/** One of the style sheet's colours, for drawing on a canvas. */
export function colour(name: string): string {
  return getComputedStyle(document.body).getPropertyValue(name).trim();
}

export function sleep(milliseconds: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** After this long the page is still here, so the link was a download. */
const LEAVING_MS = 15_000;
let leavingAt = Number.NEGATIVE_INFINITY;
addEventListener("beforeunload", () => {
  leavingAt = performance.now();
});

/** A reload at once would cancel the way to the page that a link or a button leads to. */
export function reload(): void {
  if (performance.now() > leavingAt + LEAVING_MS) location.reload();
  else setTimeout(reload, 1000);
}

/** Fetches until it works. If the login has ended, the page reloads and so asks for it. */
export async function fetchPatiently(url: string): Promise<string> {
  for (;;) {
    try {
      const response = await fetch(url);
      if (response.redirected) reload();
      else if (response.ok) return await response.text();
    } catch {
      // The server is away, which the page already shows.
    }
    await sleep(1000);
  }
}

/** What the template put in a script element with this id. */
export function dataOf<T>(id: string): T {
  return JSON.parse(find(document, `#${id}`).textContent ?? "");
}

/**
 * Runs the work at once if it has rested that long, else when it has. No last call is lost. Work
 * that turns out slow rests longer, so that it never takes much of a busy machine.
 */
export function throttled(milliseconds: number, work: () => void): () => void {
  let isResting = false;
  let isOwed = false;
  const run = () => {
    isOwed = isResting;
    if (isResting) return;
    isResting = true;
    const started = performance.now();
    work();
    const took = performance.now() - started;
    setTimeout(
      () => {
        isResting = false;
        if (isOwed) run();
      },
      Math.max(milliseconds, Math.min(50 * took, 10 * milliseconds)),
    );
  };
  return run;
}

/** For what costs time to draw. */
export function onceVisible(element: Element): Promise<void> {
  return new Promise((resolve) => {
    const observer = new IntersectionObserver((entries) => {
      if (!entries.some((entry) => entry.isIntersecting)) return;
      observer.disconnect();
      resolve();
    });
    observer.observe(element);
  });
}

export function duration(seconds: number | null): string {
  if (seconds === null) return "";
  if (seconds >= 120) return `${Math.round(seconds / 60)} min`;
  return seconds < 1 ? `${Math.round(seconds * 1000)} ms` : `${seconds.toFixed(1)} s`;
}
