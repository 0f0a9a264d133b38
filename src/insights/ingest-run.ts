import type { Experiment, InsightSettings } from '../pipeline/config/insights.ts';
import type { ModelChoice } from '../pipeline/plan/plan.ts';
import type { PlanInsights } from '../pipeline/plan/plan-insights.ts';
import { calibrate } from './confidence.ts';
import type { InsightsData, RunRecord } from './data.ts';
import { evaluateInsights } from './evaluate.ts';
import { advanceExperiments } from './experiment-results.ts';
import { type FindingFeedback, recordFeedback, takeReverts } from './quality.ts';
import { upsertRunRecord } from './run-records.ts';
import { countGuardRefusal } from './status.ts';

/** What the configuration says about learning. */
export interface InsightsConfig {
  settings: InsightSettings;
  experiments: readonly Experiment[];
  /** One for each tier that has a model. */
  models: readonly ModelChoice[];
}

interface Experience {
  record: Omit<RunRecord, 'serial'>;
  planInsights?: PlanInsights;
  /** What people have done with the findings of this pull request's runs. */
  signals?: readonly FindingFeedback[];
}

/** Takes in a run that has ended, and all that follows from it. Taking it in again counts nothing twice. */
export function ingestRun(
  knowledge: InsightsData,
  { record, planInsights, signals = [] }: Experience,
  rules: InsightsConfig,
): void {
  const now = record.at;
  const fresh = upsertRunRecord(knowledge, record) ? knowledge.runs.at(-1) : undefined;
  recordFeedback(knowledge, record.subject, signals);
  if (fresh && planInsights) {
    takeReverts(knowledge, planInsights.reverted);
    for (const insight of knowledge.insights)
      if (insight.status === 'applied' && planInsights.refused.includes(insight.id))
        countGuardRefusal(knowledge, insight, now);
    for (const memory of knowledge.memories)
      memory.stale = planInsights.memories.find(({ id }) => id === memory.id)?.stale ?? memory.stale;
  }
  const entry = fresh && planInsights?.experiment && { run: fresh, ...planInsights.experiment };
  advanceExperiments(knowledge, { ...rules, now, entry });
  evaluateInsights({ knowledge, settings: rules.settings, now, fresh }, record.pipeline);
  if (fresh) calibrate(knowledge, now);
}
