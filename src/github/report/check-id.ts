/** What a check run is about. It travels in `external_id`, since GitHub names no pull request for a fork's check. */
export interface CheckId {
  pull?: number;
  pipeline: string;
  run?: string;
  node?: string;
  digest?: string;
}

export function formatCheckId({ pull, pipeline, run, node, digest }: CheckId): string {
  return ['sluice', pull, pipeline, run, node, digest].join('/');
}

export function parseCheckId(text: string | null | undefined): CheckId | undefined {
  const [owner, pull, pipeline, run, node, digest] = (text ?? '').split('/').map((part) => part || undefined);
  if (owner !== 'sluice' || !pipeline) return undefined;
  return { pull: pull && /^\d+$/.test(pull) ? Number(pull) : undefined, pipeline, run, node, digest };
}
