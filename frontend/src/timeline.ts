import { colour, duration } from "./dom";
import type { Step, Tally } from "./tally";

export const MOST_SWITCHES = 10;
const HEIGHT = 250;
const AXIS = 18;
const LABELS = 72;

/** A band for each switch, and in it a line for each rule, the first sent at the top. */
export function drawTimeline(canvas: HTMLCanvasElement, tally: Tally, steps: Step[]): void {
  const bands = new Map<string, [sent: number, barrier: number, end: number, state: string][]>();
  for (const [id, , , name] of steps) {
    if (!bands.has(name) && bands.size < MOST_SWITCHES) bands.set(name, []);
    const band = bands.get(name);
    const ack = band && tally.acks.get(id);
    if (!ack || ack[5] === null || ack[1] === "waiting") continue;
    const sent = ack[5] - (ack[3] ?? 0);
    const end = ack[1] === "sent" ? tally.lastAt : ack[5];
    band.push([sent, ack[1] === "sent" ? end : Math.min(end, sent + (ack[6] ?? 0)), end, ack[1]]);
  }
  const width = canvas.clientWidth;
  [canvas.width, canvas.height] = [width * devicePixelRatio, HEIGHT * devicePixelRatio];
  const pen = canvas.getContext("2d");
  if (!pen) return;
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui, sans-serif";
  pen.textBaseline = "middle";
  const span = Math.max(tally.lastAt - tally.firstAt, 0.01);
  const x = (at: number) => LABELS + ((at - tally.firstAt) / span) * (width - LABELS - 2);
  const tall = (HEIGHT - AXIS) / Math.max(bands.size, 1);
  const [text, rule, asked] = [colour("--muted"), colour("--line"), colour("--edge")];
  const tones: Record<string, string> = { confirmed: colour("--good"), sent: asked };
  const [assumed, failed] = [colour("--warn"), colour("--bad")];
  const paint = (fill: string, left: number, top: number, wide: number, high: number) => {
    pen.fillStyle = fill;
    pen.fillRect(left, top, wide, high);
  };
  [...bands].forEach(([name, lines], row) => {
    paint(rule, 0, (row + 1) * tall - 1, width, 1);
    pen.fillStyle = text;
    pen.fillText(name, 0, (row + 0.5) * tall, LABELS - 6);
    lines.sort((a, b) => a[0] - b[0]);
    const count = Math.min(lines.length, Math.floor(tall - 6));
    const pitch = Math.min(8, (tall - 6) / count);
    for (let n = 0; n < count; n++) {
      const [sent = 0, barrier = 0, end = 0, state = ""] =
        lines[Math.round((n * (lines.length - 1)) / Math.max(count - 1, 1))] ?? [];
      const top = row * tall + 3 + n * pitch;
      paint(asked, x(sent), top, x(barrier) - x(sent), pitch);
      const length = Math.max(x(end) - x(barrier), 1);
      if (state !== "assumed") paint(tones[state] ?? failed, x(barrier), top, length, pitch);
      for (let at = 0; state === "assumed" && at < length; at += 6) {
        paint(assumed, x(barrier) + at, top, 3, pitch);
      }
    }
  });
  pen.fillStyle = text;
  pen.fillText("0", LABELS, HEIGHT - AXIS / 2);
  pen.textAlign = "right";
  pen.fillText(duration(span), width, HEIGHT - AXIS / 2);
}
