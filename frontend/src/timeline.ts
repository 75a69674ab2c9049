/**
 * A band for each switch, and in it a line for each rule: sent, barrier reply, seen. Red is the
 * part between the last two in which probes still missed the rule, and so the switch had lied.
 * Only the bands in view are drawn, so any number of switches scrolls.
 */

import { colour, duration, find } from "./dom";
import { provedGap, type RunState, sentAt } from "./run_state";

const AXIS = 24;
const TALLEST = 444;
const MAX_LINES = 60;
/** Even an honest switch's flow cache takes some milliseconds to follow its table. */
export const NOTABLE_GAP = 0.03;

type Pen = CanvasRenderingContext2D;
type Scale = (at: number) => number;

/** Ticks at 1, 2 or 5 times a power of ten, with room for their labels. */
function tickSeconds(span: number, pixels: number): number {
  const least = (span * 70) / pixels;
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((step) => step * power >= least) ?? 10);
}

export class Timeline {
  private readonly canvas: HTMLCanvasElement;
  private tones: Record<string, string> = {};

  constructor(
    private readonly box: HTMLElement,
    private readonly run: RunState,
  ) {
    this.canvas = find(box, "canvas");
    box.addEventListener("scroll", () => this.draw());
  }

  /** The switches that lied longest come first, then those that have begun. */
  private order(): string[] {
    const rank = (name: string) => {
      const gap = this.run.gaps.get(name) ?? 0;
      return gap > NOTABLE_GAP ? Math.ceil(gap * 10) : this.run.sent.has(name) ? 0 : -1;
    };
    return [...this.run.bySwitch.keys()].sort((a, b) => rank(b) - rank(a));
  }

  draw(): void {
    const names = this.order();
    const band =
      names.length > 12 ? 30 : Math.min(90, (TALLEST - AXIS) / Math.max(names.length, 1));
    const whole = Math.floor(AXIS + names.length * band);
    const [width, height] = [this.box.clientWidth, Math.min(whole, TALLEST)];
    this.box.style.height = this.canvas.style.height = `${height}px`;
    find(this.box, "div").style.height = `${whole - height}px`;
    [this.canvas.width, this.canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
    const pen = this.canvas.getContext("2d");
    if (!pen) return;
    const tones = ["panel", "text", "muted", "line", "edge", "good", "warn", "bad", "accent"];
    this.tones = Object.fromEntries(tones.map((tone) => [tone, colour(`--${tone}`)]));
    this.tones.probing = `${this.tones.good}33`;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = "12px system-ui, sans-serif";
    pen.textBaseline = "middle";
    const left = Math.min(110, width / 4);
    const span = Math.max(this.run.lastAt - this.run.firstAt, 0.01);
    const x = (seconds: number) => left + (seconds / span) * (width - left - 24);
    const step = tickSeconds(span, width - left);
    for (let at = 0; at <= span; at += step) this.paint(pen, "line", x(at), AXIS, 1, height);
    const first = Math.floor(this.box.scrollTop / band);
    for (const [row, name] of names.slice(first, first + height / band + 2).entries()) {
      const top = AXIS + (first + row) * band - this.box.scrollTop;
      this.paint(pen, "line", 0, top + band - 1, width, 1);
      this.label(pen, name, top + band / 2, left - 8);
      this.lines(pen, name, top + 3, band - 7, (at) => x(at - this.run.firstAt));
    }
    this.paint(pen, "panel", 0, 0, width, AXIS);
    this.paint(pen, "muted", left, AXIS - 1, width, 1);
    pen.textAlign = "center";
    for (let n = 0; n * step <= span; n++) {
      const label = span < 1 ? `${Math.round(n * step * 1000)} ms` : `${+(n * step).toFixed(2)} s`;
      pen.fillRect(x(n * step), AXIS - 5, 1, 5);
      pen.fillText(label, x(n * step), 9);
    }
  }

  private paint(pen: Pen, tone: string, left: number, top: number, wide: number, high: number) {
    pen.fillStyle = this.tones[tone] ?? "";
    pen.fillRect(left, top, wide, high);
  }

  private label(pen: Pen, name: string, middle: number, room: number): void {
    const gap = this.run.gaps.get(name) ?? 0;
    pen.fillStyle = this.tones.text ?? "";
    pen.fillText(name, 0, middle - (gap > NOTABLE_GAP ? 7 : 0), room);
    pen.fillStyle = this.tones.bad ?? "";
    if (gap > NOTABLE_GAP) pen.fillText(`${duration(gap)} early`, 0, middle + 7, room);
  }

  private lines(pen: Pen, name: string, top: number, tall: number, x: Scale): void {
    const ids = this.run.sent.get(name) ?? [];
    const count = Math.min(ids.length, Math.floor(tall), MAX_LINES);
    const pitch = Math.min(10, tall / count);
    for (let n = 0; n < count; n++) {
      const id = ids[Math.round((n * (ids.length - 1)) / Math.max(count - 1, 1))] ?? 0;
      const ack = this.run.acks.get(id);
      if (!ack || ack[1] === "waiting") continue;
      const [, state, , seconds, , , barrierSeconds, seenSeconds] = ack;
      const [sent, y] = [sentAt(ack), top + (tall - count * pitch) / 2 + n * pitch];
      const end = x(state === "sent" ? this.run.lastAt : sent + (seenSeconds ?? seconds ?? 0));
      const barrier = barrierSeconds === null ? end : Math.min(end, x(sent + barrierSeconds));
      this.paint(pen, "edge", x(sent), y, Math.max(barrier - x(sent), 1), pitch);
      if (seenSeconds !== null) {
        const gap = provedGap(ack) > NOTABLE_GAP ? x(sent + provedGap(ack)) - x(sent) : 0;
        this.paint(pen, "probing", barrier, y, end - barrier, pitch);
        this.paint(pen, "bad", barrier, y, gap, pitch);
        this.paint(pen, "good", end, y, 4, pitch);
      } else if (state === "assumed") {
        for (let at = barrier; at <= end; at += 6) this.paint(pen, "warn", at, y, 3, pitch);
      } else if (state === "confirmed") this.paint(pen, "accent", barrier, y, 4, pitch);
      else if (state !== "sent") this.paint(pen, "text", end - 4, y, 8, pitch);
    }
  }
}
