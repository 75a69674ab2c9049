import { find } from "./dom";

/** Writes a ready-made property from a few fields, for people who know no CTL. */
export function propertyBuilder(box: HTMLElement): void {
  const kind = find<HTMLSelectElement>(box, "[data-kind]");
  const lines = find<HTMLTextAreaElement>(box, "textarea");
  const parts = [...box.querySelectorAll<HTMLInputElement>("[data-part]")];
  const showParts = () => {
    for (const part of parts) {
      const field = part.parentElement;
      if (field) field.hidden = !kind.value.includes(`{${part.dataset.part}}`);
    }
  };
  kind.addEventListener("change", showParts);
  showParts();
  find(box, "button").addEventListener("click", () => {
    const sentence = kind.value.replace(/{(\w+)}/g, (_, name) => {
      const words = find<HTMLInputElement>(box, `[data-part=${name}]`).value.match(/[^\s,]+/g);
      return words?.length === 2 ? `link ${words.join(" ")}` : (words?.join(" ") ?? "any");
    });
    const match = find<HTMLInputElement>(box, "[data-match]").value.trim();
    lines.value =
      `${lines.value.trim()}\n${sentence.replace(" to any ", " ")}${match && ` for ${match}`}`.trim();
  });
}
