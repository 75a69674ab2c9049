import { find } from "./dom";

/** Keeps it plain which of the file and the pasted text will be planned. */
export function watchUploadForm(form: HTMLElement): void {
  const file = find<HTMLInputElement>(form, "[name=file]");
  const text = find<HTMLTextAreaElement>(form, "[name=text]");
  file.addEventListener("change", () => text.classList.toggle("unused", Boolean(file.value)));
  text.addEventListener("input", () => {
    file.value = "";
    text.classList.remove("unused");
  });
  const level = find<HTMLSelectElement>(form, "[name=consistency]");
  const mechanism = find<HTMLSelectElement>(form, "[name=mechanism]");
  const showFlowChoices = () => {
    const group = mechanism.selectedOptions[0]?.closest("optgroup")?.label;
    find(form, "[data-per-flow]").hidden = level.value !== "per-flow" && group !== "per-flow";
  };
  form.addEventListener("change", showFlowChoices);
  showFlowChoices();
  for (const link of document.querySelectorAll<HTMLElement>("[data-line]")) {
    link.addEventListener("click", () => {
      const line = Number(link.dataset.line);
      const lines = text.value.split("\n");
      const start = lines.slice(0, line - 1).reduce((sum, each) => sum + each.length + 1, 0);
      text.focus();
      text.setSelectionRange(start, start + (lines[line - 1]?.length ?? 0));
      text.scrollTop = (text.scrollHeight * (line - 4)) / lines.length;
    });
  }
}
