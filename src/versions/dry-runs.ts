// Enforces `execution_policy.dry_run_enforcement`, under which a new, changed or expensive pipeline does not run until
// a maintainer has asked for a dry run of it.

import { hashJson } from '../hash.ts';
import type { DryRunEnforcement } from '../pipeline/config/configuration.ts';
import type { Pipeline } from '../pipeline/pipeline.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import { type PlannedRun, totalEstimate } from '../report/plan.ts';
import { latestRun } from '../store/record.ts';
import type { Store } from '../store/store.ts';
import type { VersionLedger } from '../store/versions.ts';
import { countRuns, recordDryRun, versionsOf } from '../store/versions.ts';
import { formatExactUsd } from '../text/format.ts';

const HOUR_MS = 3_600_000;

interface DryRunContext {
  store: Store;
  config: RepositoryConfig;
}

function dryRunPolicy({ configuration }: RepositoryConfig): DryRunEnforcement | undefined {
  const policy = configuration.execution_policy.dry_run_enforcement;
  return policy === true ? { new_pipelines: true, changed_pipelines: true } : policy || undefined;
}

/**
 * Hashes the pipeline's file together with what it includes: its stages' pipelines, and the config from its templates.
 */
function contentHash({ digest, nodes }: Pipeline): string {
  const included = nodes.map(({ type, config, stage }) => (stage ? contentHash(stage.pipeline) : [type, config]));
  return hashJson([digest, included], 32);
}

/** Call this only for a dry run that a maintainer asked for. Nobody may have read a dry run that a trigger started. */
export async function saveDryRun({ store, config }: DryRunContext, pipeline: Pipeline): Promise<void> {
  if (!dryRunPolicy(config)) return;
  await store.update(`Record a dry run of ${pipeline.name}`, ({ ledger }) =>
    recordDryRun(ledger, pipeline.name, contentHash(pipeline)),
  );
}

/**
 * Returns why the pipeline needs a dry run first, or undefined if it may run. If the caller would reuse an existing run
 * on the head commit, it passes that commit as `reusesRunOn`. No new run would start then, so the verdict must stay.
 */
export async function reasonToRequireDryRun(
  { store, config }: DryRunContext,
  { pipeline, planned, reusesRunOn }: { pipeline: Pipeline; planned: PlannedRun; reusesRunOn?: string },
): Promise<string | undefined> {
  const policy = dryRunPolicy(config);
  if (!policy) return undefined;
  const { name, digest, builtIn } = pipeline;
  const state = await store.read();
  const ledger: VersionLedger = state.ledger;
  if (reusesRunOn && latestRun(state.record, name)?.summary.head === reusesRunOn) return undefined;
  const dryRuns = (ledger.dryRuns ?? []).filter((entry) => entry.pipeline === name);
  const dryRun = dryRuns.find(({ content }) => content === contentHash(pipeline));
  const { expires_after_hours: hours = Number.POSITIVE_INFINITY } = policy;
  if (dryRun && Date.now() - (dryRun.at ?? 0) < hours * HOUR_MS) return undefined;

  const versions = versionsOf(ledger, name);
  const isNew = dryRuns.every((entry) => entry === dryRun) && versions.length === 0;
  // A version that ran before the policy was turned on does not count as changed. Nor does one that ran after its dry run.
  const hasRun = dryRun
    ? countRuns(ledger, name) > (dryRun.runsBefore ?? 0)
    : dryRuns.length === 0 && versions.some((version) => version.digest === digest);
  const expired = dryRun ? ', and its last dry run has expired' : '';
  if (!builtIn && isNew && policy.new_pipelines) return `it is new${expired}`;
  if (!builtIn && !isNew && !hasRun && policy.changed_pipelines) return `it has changed${expired}`;
  const maxUsd = policy.cost_above_usd;
  if (maxUsd === undefined) return undefined;
  const usd = totalEstimate(planned);
  if (usd === undefined) return 'its cost is unknown';
  return usd > maxUsd ? `its estimate of ${formatExactUsd(usd)} is above ${formatExactUsd(maxUsd)}` : undefined;
}
