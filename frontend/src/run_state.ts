import type { Ack } from "./socket";

export type Step = [
  id: number,
  kind: string,
  stage: string,
  switchName: string,
  rule: string,
  group: number | null,
];

export type Counts = Record<string, number>;

function add(counts: Counts, state: string, amount: number): void {
  counts[state] = (counts[state] ?? 0) + amount;
}

export const acked = (counts?: Counts) => (counts?.confirmed ?? 0) + (counts?.assumed ?? 0);
export const total = (counts?: Counts) => Object.values(counts ?? {}).reduce((a, b) => a + b, 0);

/** Acks of older releases have only the time at which they were stored. */
export const sentAt = (ack: Ack) => ack[8] ?? (ack[5] ?? 0) - (ack[3] ?? 0);

/**
 * How long after its barrier reply a rule was proved not to work: a probe sent that late missed it.
 * The time until it was seen proves nothing, since a slow probe makes that long on any switch.
 */
export function provedGap([, , , , , , barrier, , , missed]: Ack): number {
  return barrier === null || missed === null ? 0 : Math.max(0, missed - barrier);
}

/** The steps and their acks, which may come in either order. An ack costs the same in any plan. */
export class RunState {
  readonly steps: Step[] = [];
  readonly acks = new Map<number, Ack>();
  readonly counts: Counts;
  readonly bySwitch = new Map<string, Counts>();
  readonly byGroup = new Map<number | null, Counts>();
  /** The steps that were sent and have no answer, the oldest first. */
  readonly open = new Set<number>();
  readonly byId = new Map<number, Step>();
  /** By switch: its steps in the order of sending, and its longest proved gap. */
  readonly sent = new Map<string, number[]>();
  readonly gaps = new Map<string, number>();
  private readonly timed = new Set<number>();
  firstAt = Number.POSITIVE_INFINITY;
  lastAt = 0;

  constructor(changes: number) {
    this.counts = { waiting: changes };
  }

  stateOf(id: number): string {
    return this.acks.get(id)?.[1] ?? "waiting";
  }

  addSteps(steps: Step[]): void {
    for (const step of steps) {
      this.steps.push(step);
      this.byId.set(step[0], step);
      if (!this.bySwitch.has(step[3])) this.bySwitch.set(step[3], {});
      if (!this.byGroup.has(step[5])) this.byGroup.set(step[5], {});
      this.count(step, this.stateOf(step[0]), 1);
      this.time(step);
    }
  }

  addAcks(acks: Ack[]): void {
    for (const ack of acks) {
      const [id, state, technique, , , at] = ack;
      if (technique === "none") continue;
      const was = this.stateOf(id);
      const step = this.byId.get(id);
      this.acks.set(id, ack);
      add(this.counts, was, -1);
      add(this.counts, state, 1);
      if (step) {
        this.count(step, was, -1);
        this.count(step, state, 1);
        this.time(step);
      }
      if (state === "sent") this.open.add(id);
      else this.open.delete(id);
      if (at !== null && state !== "waiting") {
        this.firstAt = Math.min(this.firstAt, sentAt(ack));
        this.lastAt = Math.max(this.lastAt, at);
      }
    }
  }

  private time([id, , , name]: Step): void {
    const ack = this.acks.get(id);
    if (!ack || ack[1] === "waiting" || ack[5] === null) return;
    if (!this.sent.has(name)) this.sent.set(name, []);
    if (!this.timed.has(id)) this.sent.get(name)?.push(id);
    this.timed.add(id);
    if (ack[7] !== null) this.gaps.set(name, Math.max(this.gaps.get(name) ?? 0, provedGap(ack)));
  }

  private count(step: Step, state: string, amount: number): void {
    add(this.bySwitch.get(step[3]) ?? {}, state, amount);
    add(this.byGroup.get(step[5]) ?? {}, state, amount);
  }
}
