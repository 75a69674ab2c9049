import { find, make } from "./dom";
import type { Ack } from "./socket";

export type Step = [id: number, kind: string, stage: string, switchName: string, rule: string];

const ROW_PIXELS = 46;
const SPARE_ROWS = 10;
const OWN_COOKIE = /^cookie=0xc07e[0-9a-f]{12},/;

function duration(seconds: number | null): string {
  if (seconds === null) return "";
  return seconds < 1 ? `${Math.round(seconds * 1000)} ms` : `${seconds.toFixed(2)} s`;
}

/** Every rule change with its state. Only the rows in view exist, so any length scrolls. */
export class StepList {
  private readonly acks = new Map<number, Ack>();
  private readonly viewport: HTMLElement;
  private readonly rows: HTMLElement;
  private readonly text: HTMLInputElement;
  private readonly state: HTMLSelectElement;
  private shown: Step[] = [];

  constructor(
    private readonly panel: HTMLElement,
    private readonly steps: Step[],
  ) {
    this.viewport = find(panel, ".viewport");
    this.rows = find(panel, ".rows");
    this.text = find(panel, "[name=search]");
    this.state = find(panel, "[name=state]");
    this.viewport.addEventListener("scroll", () => this.draw());
    this.text.addEventListener("input", () => this.take([]));
    this.state.addEventListener("change", () => this.take([]));
    this.take([]);
  }

  take(acks: Ack[]): void {
    for (const ack of acks) this.acks.set(ack[0], ack);
    const words = this.text.value.toLowerCase().split(/\s+/).filter(Boolean);
    this.shown = this.steps.filter(
      (step) =>
        (!this.state.value || this.stateOf(step) === this.state.value) &&
        words.every((word) => step.join(" ").toLowerCase().includes(word)),
    );
    find(this.panel, ".empty").hidden = this.shown.length > 0;
    this.draw();
  }

  counts(): Map<string, number> {
    const counts = new Map<string, number>();
    for (const step of this.steps) {
      const state = this.stateOf(step);
      counts.set(state, (counts.get(state) ?? 0) + 1);
    }
    return counts;
  }

  private stateOf([id]: Step): string {
    return this.acks.get(id)?.[1] ?? "waiting";
  }

  private draw(): void {
    this.rows.style.height = `${this.shown.length * ROW_PIXELS}px`;
    const first = Math.max(0, Math.floor(this.viewport.scrollTop / ROW_PIXELS) - SPARE_ROWS);
    const count = Math.ceil(this.viewport.clientHeight / ROW_PIXELS) + 2 * SPARE_ROWS;
    this.rows.style.paddingTop = `${first * ROW_PIXELS}px`;
    this.rows.replaceChildren(...this.shown.slice(first, first + count).map((s) => this.row(s)));
  }

  private row(step: Step): HTMLElement {
    const [id, kind, stage, switchName, rule] = step;
    const [, state = "waiting", technique = "", seconds = null, note = ""] =
      this.acks.get(id) ?? [];
    const row = make("div", "step");
    const change = make("span", "change");
    change.title = note ? `${rule}\n${note}` : rule;
    change.append(
      make("code", "", rule.replace(OWN_COOKIE, "(temporary) ")),
      make("small", "", note ? `${stage}: ${note}` : stage),
    );
    row.append(
      make("span", "number muted", String(id)),
      make("span", "", switchName),
      make("span", "", kind),
      change,
      make("span", `ack ${state}`, state),
      make("span", "", technique),
      make("span", "number", duration(seconds)),
    );
    return row;
  }
}
