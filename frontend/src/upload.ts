import { find } from "./dom";

/** Shows only the fields and the explanations that belong to what is chosen. */
export function watchUploadForm(form: HTMLElement): void {
  const mechanism = find<HTMLSelectElement>(form, "[name=mechanism]");
  const show = () => {
    const level = form.querySelector<HTMLInputElement>("[name=consistency]:checked")?.value;
    const group = mechanism.selectedOptions[0]?.closest("optgroup")?.label;
    find(form, "[data-per-flow]").hidden = level !== "per-flow" && group !== "per-flow";
    for (const box of form.querySelectorAll<HTMLElement>("[data-explains]")) {
      const chosen = find<HTMLSelectElement>(form, `[name=${box.dataset.explains}]`).value;
      for (const text of box.querySelectorAll("p")) text.hidden = text.dataset.for !== chosen;
    }
  };
  form.addEventListener("change", show);
  show();
}
