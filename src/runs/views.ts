// Builds the `RunView` from which a run's reports are rendered.

import { runCostLimit } from '../engine/budget.ts';
import { replayEvents } from '../engine/reducer.ts';
import type { Run } from '../engine/run.ts';
import type { RunView } from '../report/view.ts';
import type { StoredRun, SubjectRecord } from '../store/record.ts';
import { latestRun, latestRuns } from '../store/record.ts';
import { totalSpent } from './budget-limits.ts';
import type { JobContext } from './ports.ts';

/** What a run's report needs to know about the other runs on the same pull request. */
export interface SiblingRuns extends Pick<RunView, 'latest' | 'othersWait'> {
  othersUsd: number;
}

type ViewContext = Pick<JobContext, 'platform' | 'config'>;

export function siblingRunsOf(record: SubjectRecord, stored: StoredRun): SiblingRuns {
  return {
    latest: latestRun(record, stored.summary.pipeline) === stored,
    othersWait: latestRuns(record).some((other) => other !== stored && other.summary.status === 'waiting'),
    othersUsd: totalSpent(record) - stored.summary.spentUsd,
  };
}

export function buildRunView({ platform, config }: ViewContext, run: Run, siblings: SiblingRuns): RunView {
  const readOnlyReason = platform.store.readOnlyReason();
  return {
    ...viewWithoutWarnings(config, run, siblings),
    warnings: [...platform.store.warnings(), ...(readOnlyReason ? [readOnlyReason] : [])].map(platform.redactor.redact),
  };
}

/** The view of a run that was read without a store. */
export function viewWithoutWarnings(config: JobContext['config'], run: Run, siblings: SiblingRuns): RunView {
  const gates = config.configuration.cost_gates;
  return {
    run,
    latest: siblings.latest,
    othersWait: siblings.othersWait,
    subjectUsd: siblings.othersUsd + run.costUsd + run.lostUsd,
    limitUsd: runCostLimit(run, gates),
    warnFromPercent: gates.per_pipeline_limits.warning_threshold_pct,
    warnings: [],
  };
}

export function storedView(context: ViewContext, record: SubjectRecord, stored: StoredRun): RunView {
  return buildRunView(context, replayEvents(stored.events), siblingRunsOf(record, stored));
}
