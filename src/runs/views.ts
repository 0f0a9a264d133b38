import { runCostLimit } from '../engine/budget.ts';
import { replayEvents } from '../engine/reducer.ts';
import type { Run } from '../engine/run.ts';
import type { RunView } from '../report/view.ts';
import { latestRun, latestRuns, type StoredRun, type SubjectRecord } from '../store/record.ts';
import { spentOn } from './budget-limits.ts';
import type { JobContext } from './ports.ts';

/** Where a run stands among the pull request's others. */
export interface Company extends Pick<RunView, 'latest' | 'othersWait'> {
  othersUsd: number;
}

export function companyOf(record: SubjectRecord, stored: StoredRun): Company {
  return {
    latest: latestRun(record, stored.summary.pipeline) === stored,
    othersWait: latestRuns(record).some((other) => other !== stored && other.summary.status === 'waiting'),
    othersUsd: spentOn(record) - stored.summary.spentUsd,
  };
}

export function viewOf({ platform, project }: JobContext, run: Run, { othersUsd, ...company }: Company): RunView {
  const gates = project.configuration.cost_gates;
  const volatile = platform.store.readOnlyReason();
  return {
    run,
    ...company,
    subjectUsd: othersUsd + run.costUsd + run.lostUsd,
    limitUsd: runCostLimit(run, gates),
    warnFromPercent: gates.per_pipeline_limits.warning_threshold_pct,
    warnings: [...platform.store.warnings(), ...(volatile ? [volatile] : [])].map(platform.redactor.redact),
  };
}

export function storedView(job: JobContext, record: SubjectRecord, stored: StoredRun): RunView {
  return viewOf(job, replayEvents(stored.events), companyOf(record, stored));
}
