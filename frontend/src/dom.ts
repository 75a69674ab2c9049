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

/** Fetches until it works. If the login has ended, the page reloads and so asks for it. */
export async function fetchPatiently(url: string): Promise<string> {
  for (;;) {
    try {
      const response = await fetch(url);
      if (response.redirected) location.reload();
      else if (response.ok) return await response.text();
    } catch {
      // The server is away, which the page already shows.
    }
    await sleep(1000);
  }
}
