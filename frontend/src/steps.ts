import { duration, find, make, throttled } from "./dom";
import type { RunState, Step } from "./run_state";
import type { Ack } from "./socket";

const ROW_PIXELS = 46;
const ROWS_DRAWN = 20;
const SPARE_ROWS = 5;
const OWN_COOKIE = /^cookie=0xc07e[0-9a-f]{12},/;

/** Every rule change with its state. Only the rows in view exist, so any length scrolls. */
export class StepList {
  /** Those that fit the words in the search box. */
  private found: Step[] = [];
  private readonly viewport: HTMLElement;
  private readonly rows: HTMLElement;
  private readonly text: HTMLInputElement;
  private readonly state: HTMLSelectElement;
  private shown: Step[] = [];
  private drawn = new Set<number>();
  private readonly sift = throttled(150, () => {
    const state = this.state.value;
    this.shown = state ? this.found.filter(([id]) => this.run.stateOf(id) === state) : this.found;
    find(this.panel, ".empty").hidden = this.shown.length > 0;
    this.draw();
  });

  constructor(
    private readonly panel: HTMLElement,
    private readonly run: RunState,
  ) {
    this.viewport = find(panel, ".viewport");
    this.rows = find(panel, ".rows");
    this.text = find(panel, "[name=search]");
    this.state = find(panel, "[name=state]");
    this.viewport.addEventListener("scroll", () => this.draw());
    panel.addEventListener("input", () => this.search());
  }

  search(): void {
    const words = this.text.value.toLowerCase().split(/\s+/).filter(Boolean);
    const fits = (step: Step) => {
      const text = step.slice(0, 5).join(" ").toLowerCase();
      // A switch's whole name means that switch, so that s1 does not find s10.
      return words.every((w) => (this.run.bySwitch.has(w) ? step[3] === w : text.includes(w)));
    };
    this.found = words.length ? this.run.steps.filter(fits) : this.run.steps;
    this.sift();
  }

  showAcks(acks: Ack[]): void {
    if (this.state.value) this.sift();
    else if (acks.some(([id]) => this.drawn.has(id))) this.draw();
  }

  private draw(): void {
    const last = Math.max(0, this.shown.length - ROWS_DRAWN);
    const above = Math.floor(this.viewport.scrollTop / ROW_PIXELS) - SPARE_ROWS;
    const first = Math.min(Math.max(0, above), last);
    this.rows.style.height = `${this.shown.length * ROW_PIXELS}px`;
    this.rows.style.paddingTop = `${first * ROW_PIXELS}px`;
    const steps = this.shown.slice(first, first + ROWS_DRAWN);
    this.drawn = new Set(steps.map(([id]) => id));
    this.rows.replaceChildren(...steps.map((step) => this.row(step)));
  }

  private row(step: Step): HTMLElement {
    const [id, kind, stage, switchName, rule] = step;
    const [, state = "waiting", technique = "", seconds = null, note = ""] =
      this.run.acks.get(id) ?? [];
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
