// `execution_policy.dry_run_enforcement`.
import { createHash } from 'node:crypto';
import type { DryRunEnforcement } from '../pipeline/config/configuration.ts';
import type { Pipeline } from '../pipeline/pipeline.ts';
import { type PlannedRun, totalEstimate } from '../report/plan.ts';
import type { IntentOf } from '../runs/intent.ts';
import type { JobContext } from '../runs/ports.ts';
import { latestRun } from '../store/record.ts';
import { recordDryRun, type VersionLedger, versionsOf } from '../store/versions.ts';
import { formatUsd } from '../text/format.ts';

function policyOf({ project }: JobContext): DryRunEnforcement | undefined {
  const policy = project.configuration.execution_policy.dry_run_enforcement;
  return policy === true ? { new_pipelines: true, changed_pipelines: true } : policy || undefined;
}

/** Covers what the file draws on too: its stages, and what its templates set. */
function contentOf({ digest, nodes }: Pipeline): string {
  const drawn = nodes.map(({ type, config, stage }) => (stage ? contentOf(stage.pipeline) : [type, config]));
  return createHash('sha256')
    .update(JSON.stringify([digest, drawn]))
    .digest('hex')
    .slice(0, 32);
}

/** Only a dry run that a writer asked for counts: one that a trigger made, nobody need have read. */
export async function noteDryRun(
  job: JobContext,
  pipeline: Pipeline,
  intent: IntentOf<'start' | 'run'>,
): Promise<void> {
  if (!policyOf(job) || intent.type !== 'run') return;
  await job.platform.store.update(`Note a dry run of ${pipeline.name}`, ({ ledger }) =>
    recordDryRun(ledger, pipeline.name, contentOf(pipeline)),
  );
}

/** Why the pipeline waits for a dry run, if it does. */
export async function awaitedDryRun(
  job: JobContext,
  { pipeline, planned }: { pipeline: Pipeline; planned: PlannedRun },
  intent: IntentOf<'start' | 'run'>,
): Promise<string | undefined> {
  const policy = policyOf(job);
  if (!policy) return undefined;
  const { name, digest, builtIn } = pipeline;
  const state = await job.platform.store.read();
  const ledger: VersionLedger = state.ledger;
  // No new run would start, so the verdict that the head has must stand.
  if (intent.type === 'start' && !intent.rerunId && latestRun(state.record, name)?.summary.head === job.subject.head)
    return undefined;
  const seen = (ledger.dryRuns ?? []).filter((entry) => entry.pipeline === name);
  if (seen.some(({ content }) => content === contentOf(pipeline))) return undefined;

  const versions = versionsOf(ledger, name);
  const isNew = seen.length === 0 && versions.length === 0;
  // What ran before the policy was set needs no dry run for being what it was.
  const unchanged = seen.length === 0 && versions.some((row) => row.digest === digest);
  if (!builtIn && isNew && policy.new_pipelines) return 'it is new';
  if (!builtIn && !isNew && !unchanged && policy.changed_pipelines) return 'it has changed';
  const { cost_above_usd: most } = policy;
  const usd = totalEstimate(planned);
  if (most === undefined || (usd !== undefined && usd <= most)) return undefined;
  return usd === undefined ? 'its cost is unknown' : `its estimate of ${formatUsd(usd)} is above ${formatUsd(most)}`;
}
