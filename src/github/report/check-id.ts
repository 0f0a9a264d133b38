import type { CheckRunReport } from '../../report/markdown/check-runs.ts';

/**
 * Identifies what a check run reports on. Sluice stores this in the check run's `external_id`, because GitHub's
 * check events do not name the pull request if it comes from a fork.
 */
export type CheckId = Pick<CheckRunReport, 'pipeline' | 'run' | 'node' | 'digest'> & { pull?: number };

export function formatCheckId({ pull, pipeline, run, node, digest }: CheckId): string {
  return ['sluice', pull, pipeline, run, node, digest].join('/');
}

export function parseCheckId(text: string | null | undefined): CheckId | undefined {
  const [prefix, pull, pipeline, run, node, digest] = (text ?? '').split('/').map((part) => part || undefined);
  if (prefix !== 'sluice' || !pipeline) return undefined;
  return { pull: pull && /^\d+$/.test(pull) ? Number(pull) : undefined, pipeline, run, node, digest };
}
