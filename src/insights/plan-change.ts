import { createHash } from 'node:crypto';
import type { ConfigScalar } from '../pipeline/config/insights.ts';
import { truncateEnd } from '../text/plain.ts';

/** One alteration of a plan. With `from`, it is only for a plan that has the value which it was measured against. */
export type PlanChange = { node: string } & (
  | { kind: 'adjust_timeout'; seconds: number; from?: number }
  /** With `rating`, it is only for changes of that rating. */
  | { kind: 'substitute_model'; model: string; from?: string; rating?: string }
  | { kind: 'skip_node' }
  | { kind: 'reorder'; after: string }
  | { kind: 'add_node'; type: string }
  | { kind: 'adjust_config'; key: string; value: ConfigScalar; from?: ConfigScalar }
);

export type PlanChangeOf<Kind extends PlanChange['kind']> = Extract<PlanChange, { kind: Kind }>;

export function digestOf(value: unknown, length = 6): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('hex').slice(0, length);
}

/** A number from 0 up to 1 that looks random, and is the same for the same words. */
export function deterministicRandom(...words: (string | number)[]): number {
  return Number.parseInt(digestOf(words, 8), 16) / 2 ** 32;
}

/** A measured timeout follows the durations, and stays the same insight as it does. */
export function insightId(pipeline: string | undefined, change: PlanChange): string {
  const moving = change.kind === 'adjust_timeout' && change.from !== undefined;
  const parts = Object.entries(change).filter(([key, value]) => value !== undefined && !(moving && key === 'seconds'));
  return digestOf([pipeline, parts.sort(([a], [b]) => a.localeCompare(b, 'en'))]);
}

/** Whether both would set the same thing of the same node in some run. */
export function changesOverlap(a: PlanChange, b: PlanChange): boolean {
  if (a.node !== b.node || a.kind !== b.kind) return false;
  const agree = (x: unknown, y: unknown): boolean => x === undefined || y === undefined || x === y;
  const [first, second]: Partial<Record<'kind' | 'from' | 'rating' | 'key' | 'after', unknown>>[] = [a, b];
  return (['from', 'rating', 'key', 'after'] as const).every((part) => agree(first?.[part], second?.[part]));
}

/** Whether they collide and ask for the same. */
export function changesAgree(a: PlanChange, b: PlanChange): boolean {
  const [first, second]: Partial<Record<'kind' | 'seconds' | 'model' | 'type' | 'value', unknown>>[] = [a, b];
  return (
    changesOverlap(a, b) &&
    (['seconds', 'model', 'type', 'value'] as const).every((part) => first?.[part] === second?.[part])
  );
}

export function describePlanChange(change: PlanChange): string {
  const node = `\`${change.node}\``;
  const instead = 'from' in change && change.from !== undefined ? ` instead of ${change.from}` : '';
  switch (change.kind) {
    case 'adjust_timeout':
      return `time ${node} out after ${change.seconds} s${instead && `${instead} s`}`;
    case 'substitute_model':
      return `run ${node} on ${change.model}${instead}${change.rating ? ` for changes rated ${change.rating}` : ''}`;
    case 'skip_node':
      return `skip ${node}`;
    case 'reorder':
      return `start ${node} only after \`${change.after}\` has passed`;
    case 'add_node':
      return `add a ${change.type} as ${node}`;
    case 'adjust_config':
      return `set ${change.key} of ${node} to ${truncateEnd(String(change.value), 80)}${instead}`;
  }
}
