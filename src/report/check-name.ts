/** The name of a pipeline's check run, or of one of its nodes' check runs. Branch rules refer to it, so do not change it. */
export function checkRunName({ pipeline, node }: { pipeline: string; node?: string }): string {
  return ['sluice', pipeline, node].filter(Boolean).join(' / ');
}
