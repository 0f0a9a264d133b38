import { hashJson } from '../hash.ts';
import type { ConfigScalar } from '../pipeline/config/insights.ts';
import { truncateEnd } from '../text/plain.ts';

/**
 * One change to one node of a plan. `from` is the value that the change was measured against. If it is set, the change
 * applies only to a plan that still has that value.
 */
export type PlanChange = {
  node: string;
} /** `unset` means that the timeout was measured for a node that has none. */ & (
  | { kind: 'adjust_timeout'; seconds: number; from?: number; unset?: true }
  /** If `rating` is set, the model is used only for pull requests with that rating. */
  | { kind: 'substitute_model'; model: string; from?: string; rating?: string }
  | { kind: 'skip_node' }
  | { kind: 'reorder'; after: string }
  | { kind: 'add_node'; type: string }
  | { kind: 'adjust_config'; key: string; value: ConfigScalar; from?: ConfigScalar }
);

export type PlanChangeOf<Kind extends PlanChange['kind']> = Extract<PlanChange, { kind: Kind }>;

/** Whether the change is a timeout that Sluice computed, and not one that a maintainer or an experiment chose. */
export function isMeasuredTimeout(change: PlanChange): boolean {
  return change.kind === 'adjust_timeout' && (change.from !== undefined || change.unset === true);
}

/** Whether the change is a measured timeout that is below the configured one, if any. It never fails a node. */
export function isLearnedTimeout(change: PlanChange): boolean {
  if (change.kind !== 'adjust_timeout' || !isMeasuredTimeout(change)) return false;
  return change.seconds < (change.from ?? Number.POSITIVE_INFINITY);
}

/** The seconds of a measured timeout are recomputed after every run, so they are not part of its id. */
export function insightId(pipeline: string | undefined, change: PlanChange): string {
  const fields = Object.entries(change)
    .filter(([key, value]) => value !== undefined && !(isMeasuredTimeout(change) && key === 'seconds'))
    .sort(([a], [b]) => a.localeCompare(b, 'en'));
  return hashJson([pipeline, fields], 6);
}

/** Whether there is a run in which both changes would set the same property of the same node. */
export function changesOverlap(a: Record<string, unknown>, b: Record<string, unknown>): boolean {
  return ['node', 'kind', 'from', 'rating', 'key', 'after'].every(
    (field) => a[field] === undefined || b[field] === undefined || a[field] === b[field],
  );
}

/** Whether the changes overlap and set the same value. */
export function changesAgree(a: Record<string, unknown>, b: Record<string, unknown>): boolean {
  return changesOverlap(a, b) && ['seconds', 'model', 'type', 'value'].every((field) => a[field] === b[field]);
}

/** Returns a phrase that starts with a verb, such as "skip `lint`". */
export function describePlanChange(change: PlanChange): string {
  const node = `\`${change.node}\``;
  const insteadOf = 'from' in change && change.from !== undefined ? ` instead of ${change.from}` : '';
  switch (change.kind) {
    case 'adjust_timeout':
      return `time ${node} out after ${change.seconds} s${insteadOf && `${insteadOf} s`}`;
    case 'substitute_model':
      return `run ${node} on ${change.model}${insteadOf}${change.rating ? ` for changes rated ${change.rating}` : ''}`;
    case 'skip_node':
      return `skip ${node}`;
    case 'reorder':
      return `start ${node} only after \`${change.after}\` has passed`;
    case 'add_node':
      return `add a ${change.type} as ${node}`;
    case 'adjust_config':
      return `set ${change.key} of ${node} to ${truncateEnd(String(change.value), 80)}${insteadOf}`;
  }
}
