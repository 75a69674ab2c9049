import { propertyBuilder } from "./builder";
import { drawChart } from "./chart";
import { showCounter } from "./counter";
import { drawPaths } from "./drawing";
import { showPreview } from "./flows";
import { watchNetwork } from "./network";
import { followProfiling } from "./profiling";
import { keepFresh } from "./refresh";
import { followUpdate } from "./update";
import { watchUploadForm } from "./upload";

const widgets: Record<string, (element: HTMLElement) => unknown> = {
  "[data-builder]": propertyBuilder,
  "[data-chart]": drawChart,
  "[data-profiling]": followProfiling,
  "[data-counter]": showCounter,
  "[data-drawing]": drawPaths,
  "[data-network]": watchNetwork,
  "[data-preview]": showPreview,
  "[data-update]": followUpdate,
  "[data-upload]": watchUploadForm,
};

for (const [selector, start] of Object.entries(widgets)) {
  for (const element of document.querySelectorAll<HTMLElement>(selector)) start(element);
}
keepFresh([...document.querySelectorAll<HTMLElement>("[data-refresh]")]);

// A link to what is folded away unfolds it.
const unfold = (hash: string) => {
  const target = document.getElementById(hash.slice(1));
  target?.closest("details")?.setAttribute("open", "");
};
unfold(location.hash);
document.addEventListener("click", ({ target }) => {
  if (target instanceof Element) unfold(target.closest("a")?.hash ?? "");
});

// What scrolls sideways on a narrow screen must do so by keyboard too.
for (const panel of document.querySelectorAll<HTMLElement>(".panel")) {
  if (panel.scrollWidth > panel.clientWidth) panel.tabIndex = 0;
}
