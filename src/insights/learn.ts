import type { Experiment, InsightSettings } from '../pipeline/insight-settings.ts';
import type { Lessons } from '../pipeline/lessons.ts';
import type { ModelChoice } from '../pipeline/plan.ts';
import { calibrate } from './confidence.ts';
import type { Knowledge, RunRecord } from './knowledge.ts';
import { type Signal, takeReverts, takeSignals } from './quality.ts';
import { reconsider } from './reconsider.ts';
import { keepRecord } from './records.ts';
import { countAttempt } from './status.ts';
import { advanceExperiments } from './trials.ts';

/** What the configuration says about learning. */
export interface Rules {
  settings: InsightSettings;
  experiments: readonly Experiment[];
  /** One for each tier that has a model. */
  models: readonly ModelChoice[];
}

interface Experience {
  record: Omit<RunRecord, 'serial'>;
  lessons?: Lessons;
  /** What people have done with the findings of this pull request's runs. */
  signals?: readonly Signal[];
}

/** Takes in a run that has ended, and all that follows from it. Taking it in again counts nothing twice. */
export function learn(knowledge: Knowledge, { record, lessons, signals = [] }: Experience, rules: Rules): void {
  const now = record.at;
  const fresh = keepRecord(knowledge, record) ? knowledge.runs.at(-1) : undefined;
  takeSignals(knowledge, record.subject, signals);
  if (fresh && lessons) {
    takeReverts(knowledge, lessons.reverted);
    for (const insight of knowledge.insights)
      if (insight.status === 'applied' && lessons.refused.includes(insight.id)) countAttempt(knowledge, insight, now);
    for (const memory of knowledge.memories)
      memory.stale = lessons.memories.find(({ id }) => id === memory.id)?.stale ?? memory.stale;
  }
  const entry = fresh && lessons?.experiment && { run: fresh, ...lessons.experiment };
  advanceExperiments(knowledge, { ...rules, now, entry });
  reconsider({ knowledge, settings: rules.settings, now, fresh }, record.pipeline);
  if (fresh) calibrate(knowledge, now);
}
