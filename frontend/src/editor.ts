/**
 * An editor in the place of a form's text box, which stays as the form's field. It is a bundle of
 * its own, as few pages need it. It lives in a shadow root, where CodeMirror's styles are adopted
 * style sheets: in the page itself they would be inline, which the content security policy refuses.
 */

import { autocompletion, type CompletionContext } from "@codemirror/autocomplete";
import { defaultKeymap, history, historyKeymap } from "@codemirror/commands";
import { HighlightStyle, StreamLanguage, syntaxHighlighting } from "@codemirror/language";
import { type Diagnostic, linter, lintGutter, lintKeymap } from "@codemirror/lint";
import { searchKeymap } from "@codemirror/search";
import { EditorView, keymap, lineNumbers } from "@codemirror/view";
import { tags } from "@lezer/highlight";
import { dataOf, find, make } from "./dom";

/** A longer text or file is checked when it is sent. */
const LONGEST_CHECKED = 500_000;

interface Checked {
  mode: string;
  problems: [line: number | null, cause: string][];
}

const words = dataOf<Record<string, string[]>>("vocabulary");
const bare = (...kinds: string[]) =>
  new Set(kinds.flatMap((kind) => words[kind] ?? []).map((word) => word.replace(/[:(]$/, "")));
const [protocols, keywords] = [bare("protocol"), bare("action", "command")];

const language = StreamLanguage.define({
  token(stream) {
    if (stream.match(/^#.*/)) return "comment";
    if (stream.match(/^(0x[\da-f]+|\d[\da-f.:/x]*)\b/i)) return "number";
    if (!stream.match(/^[\w-]+/)) return stream.next() ? null : "";
    if (stream.match(/^:(\s|$)/, false)) return "heading";
    if (stream.peek() === "=") return "propertyName";
    if (protocols.has(stream.current())) return "typeName";
    return keywords.has(stream.current()) ? "keyword" : null;
  },
});

const highlighting = HighlightStyle.define([
  { tag: tags.comment, color: "var(--muted)", fontStyle: "italic" },
  { tag: tags.heading, fontWeight: "bold" },
  { tag: tags.propertyName, color: "var(--accent)" },
  { tag: tags.number, color: "var(--good)" },
  { tag: [tags.keyword, tags.typeName], color: "var(--warn)", fontWeight: "bold" },
]);

function theme(isOneRule: boolean) {
  const panel = { background: "var(--panel)", color: "var(--text)" };
  return EditorView.theme({
    "&": { ...panel, border: "1px solid var(--edge)", borderRadius: "6px", fontSize: "13px" },
    "&.cm-focused": { outline: "2px solid var(--accent)" },
    ".cm-scroller": { maxHeight: "min(55vh, 520px)", fontFamily: "ui-monospace, monospace" },
    ".cm-content, .cm-gutter": { minHeight: isOneRule ? "3.5em" : "14em" },
    ".cm-content": { caretColor: "var(--text)" },
    ".cm-gutters": { background: "var(--page)", color: "var(--muted)", border: "0" },
    ".cm-tooltip, .cm-panels, .cm-textfield, .cm-button": panel,
  });
}

function complete(context: CompletionContext) {
  const word = context.matchBefore(/[a-z_][\w-]*|--\w*/i);
  if (!word && !context.explicit) return null;
  const before = context.state.sliceDoc(context.state.doc.lineAt(context.pos).from, context.pos);
  const kinds = /actions?=/.test(before)
    ? ["action"]
    : Object.keys(words).filter((x) => x !== "action");
  const options = kinds.flatMap((detail) =>
    (words[detail] ?? []).map((label) => ({ label, detail })),
  );
  return { from: word?.from ?? context.pos, options, validFor: /^[\w-]*$/ };
}

/** The server's own readers judge the text, so the editor and the plan cannot disagree. */
async function check(box: HTMLElement, form: HTMLFormElement): Promise<Checked | null> {
  const body = new FormData(form);
  const sizes = [...body.values()].map((x) => (typeof x === "string" ? x.length : x.size));
  const hasFile = body.getAll("file").some((file) => typeof file !== "string" && file.name);
  if (!hasFile && !String(body.get("text")).trim()) return null;
  if (sizes.reduce((a, b) => a + b, 0) > LONGEST_CHECKED) return null;
  const response = await fetch(box.dataset.editor ?? "", { method: "POST", body }).catch(
    () => null,
  );
  return response?.ok && !response.redirected ? response.json() : null;
}

function say(box: HTMLElement, checked: Checked | null): void {
  const [status, [first, ...others]] = [find(box, "[data-checked]"), checked?.problems ?? []];
  const more = others.length ? ` (and ${others.length} more)` : "";
  status.className = first ? "bad" : "";
  status.textContent = first
    ? `${first[0] ? `Line ${first[0]}: ` : ""}${first[1]}${more}`
    : `${checked ? "No problem found. " : ""}Ctrl-Space completes, and Ctrl-F searches.`;
  for (const note of document.querySelectorAll<HTMLElement>("[data-mode]")) {
    note.hidden = note.dataset.mode !== checked?.mode;
  }
}

/** Left to itself, Chromium keeps the replaced text's colour by an inline style, which is refused. */
function typeOverSelection(event: InputEvent, view: EditorView): boolean {
  const { state } = view;
  if (event.inputType !== "insertText" || !event.data || state.selection.main.empty) return false;
  view.dispatch(state.replaceSelection(event.data), {
    userEvent: "input.type",
    scrollIntoView: true,
  });
  return true;
}

function startEditor(box: HTMLElement, field: HTMLTextAreaElement, form: HTMLFormElement): void {
  const file = form.querySelector<HTMLInputElement>("[name=file]");
  const [host, label] = [make("div", "editor"), find<HTMLLabelElement>(box, "label")];
  let latest = 0;
  const diagnose = async ({ state: { doc } }: EditorView): Promise<Diagnostic[]> => {
    const turn = ++latest;
    const checked = await check(box, form);
    if (turn === latest) say(box, checked);
    return (file?.value ? [] : (checked?.problems ?? [])).map(([number, message]) => {
      const { from, to } = doc.line(Math.min(number || 1, doc.lines));
      return { from, to, message, severity: "error" };
    });
  };
  field.after(host);
  field.hidden = true;
  label.removeAttribute("for");
  const view = new EditorView({
    doc: field.value,
    parent: host.attachShadow({ mode: "open" }),
    extensions: [
      [lineNumbers(), history(), language, syntaxHighlighting(highlighting), theme(!file)],
      [autocompletion({ override: [complete], icons: false }), lintGutter()],
      linter(diagnose, {
        delay: 400,
        needsRefresh: (x) => x.transactions.some((t) => t.isUserEvent("form")),
      }),
      keymap.of([...defaultKeymap, ...historyKeymap, ...searchKeymap, ...lintKeymap]),
      EditorView.lineWrapping,
      EditorView.domEventHandlers({ beforeinput: typeOverSelection }),
      EditorView.contentAttributes.of({ "aria-label": label.textContent ?? "", tabindex: "0" }),
      EditorView.updateListener.of((update) => {
        if (!update.docChanged) return;
        field.value = update.state.doc.toString();
        if (file) file.value = "";
        host.classList.remove("unused");
      }),
    ],
  });
  label.addEventListener("click", () => view.focus());
  form.addEventListener("change", () => {
    host.classList.toggle("unused", Boolean(file?.value));
    view.dispatch({ userEvent: "form" });
  });
  for (const link of document.querySelectorAll<HTMLElement>("[data-line]")) {
    link.addEventListener("click", () => {
      const line = view.state.doc.line(Math.min(Number(link.dataset.line), view.state.doc.lines));
      view.dispatch({ selection: { anchor: line.from, head: line.to }, scrollIntoView: true });
      view.focus();
    });
  }
}

for (const box of document.querySelectorAll<HTMLElement>("[data-editor]")) {
  const field = find<HTMLTextAreaElement>(box, "textarea");
  if (field.form) startEditor(box, field, field.form);
}
