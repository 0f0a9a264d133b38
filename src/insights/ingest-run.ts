// The entry point for learning from a run. It stores the run's record, and then updates experiments and insights.

import type { PlanInsights } from '../pipeline/plan/plan.ts';
import { calibrateThresholds } from './confidence.ts';
import type { InsightsConfig, InsightsData, RunRecord } from './data.ts';
import { evaluateInsights } from './evaluate.ts';
import { updateExperiments } from './experiments.ts';
import { type FindingFeedback, recordFeedback } from './quality.ts';
import { upsertRunRecord } from './run-records.ts';
import { countGuardRefusal } from './status.ts';

interface FinishedRun {
  record: Omit<RunRecord, 'serial'>;
  planInsights?: PlanInsights;
  /** How maintainers have reacted to the findings of this pull request's runs. */
  feedback?: readonly FindingFeedback[];
}

/** A run can be ingested again, for example after a retry. That updates its record and counts nothing twice. */
export function ingestRun(data: InsightsData, finished: FinishedRun, config: InsightsConfig): void {
  const { record, planInsights, feedback = [] } = finished;
  const newRun = upsertRunRecord(data, record);
  const context = { ...config, data, now: record.at, newRun };
  recordFeedback(data, record.subject, feedback);
  if (newRun && planInsights) {
    for (const run of data.runs) if (planInsights.reverted.includes(run.id)) run.patch = 'reverted';
    for (const insight of data.insights)
      if (insight.status === 'applied' && planInsights.refused.includes(insight.id))
        countGuardRefusal(context, insight);
    for (const memory of data.memories)
      memory.stale = planInsights.memories.find(({ id }) => id === memory.id)?.stale ?? memory.stale;
  }
  updateExperiments(context, planInsights?.experiment);
  evaluateInsights(context, record.pipeline);
  if (newRun) calibrateThresholds(data, record.at);
}
