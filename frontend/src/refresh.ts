import { fetchPatiently, reload, sleep } from "./dom";

/**
 * Fetches the page again and again, and replaces each of these parts when it has changed.
 * When one is gone, the page has become another, and is loaded anew.
 */
export async function keepFresh(parts: HTMLElement[]): Promise<void> {
  const pause = Math.min(...parts.map((part) => Number(part.dataset.refresh) || 2000));
  while (parts.length) {
    await sleep(pause);
    if (document.hidden) continue;
    const fresh = new DOMParser().parseFromString(await fetchPatiently(location.href), "text/html");
    for (const part of parts) {
      const html = fresh.getElementById(part.id)?.innerHTML;
      if (html === undefined) reload();
      if (html && html !== part.innerHTML) part.innerHTML = html;
    }
  }
}
