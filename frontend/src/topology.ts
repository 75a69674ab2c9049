/** What console/pages/network/drawing.py sends. */

export interface Path {
  hops: [string, string][];
  exits: string[];
  /** The switches at which it is dropped, or begins to loop. */
  ends?: string[];
}

export interface Condition {
  current: number | null;
  absent: string[];
  /** The first port of each link that is down. */
  down: string[];
  drifted: Record<string, number>;
  drained: string[];
  /** Those of `drained` that are not safe to take away, each with the reason. */
  in_use: Record<string, string>;
  /** The ports that the drains keep traffic off. */
  idle: string[];
  /** Bits a second, by the port that they leave by. */
  loads: Record<string, number>;
}

export type Link = [near: string, far: string, capacity: number | null];

export interface Drawing {
  /** The dpid of each. */
  switches: Record<string, string>;
  links: Link[];
  /** The port of each. */
  hosts: Record<string, string>;
  moves?: { switch: string; old?: Path; new: Path }[];
  changed?: string[];
  condition?: Condition;
}

export const switchOf = (port: string) => port.slice(0, port.lastIndexOf(":"));
export const numberOf = (port: string) => port.slice(port.lastIndexOf(":") + 1);
export const hostId = (name: string) => `host ${name}`;
export const linkId = (link: Link) => `link ${link[0]}`;

/** Why a drained switch or link is not safe to take away, by any of its names. */
export function inUse(now: Condition, names: string[]): string | undefined {
  return Object.entries(now.in_use).find(([target]) => names.includes(target))?.[1];
}

export function rate(bits: number): string {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(bits, 1)) / 3));
  const unit = ["", "k", "M", "G", "T"][power];
  return `${Number((bits / 1000 ** power).toPrecision(3))} ${unit}bit/s`;
}
