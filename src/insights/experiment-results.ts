// Collects an experiment's samples, and tests them once, when every group is full. The winner's changes become insights.

import { mean } from 'simple-statistics';
import { groupBy } from '../collections.ts';
import type { Experiment } from '../pipeline/config/insights.ts';
import type { PlanInsights } from '../pipeline/plan/plan-insights.ts';
import { formatDuration, formatUsd } from '../text/format.ts';
import {
  addHistoryEntry,
  type ExperimentRecord,
  type Insight,
  type InsightsData,
  type RunRecord,
  wasInterrupted,
} from './data.ts';
import { qualityCaveat, type RunSample } from './detectors/comparison.ts';
import type { IngestContext } from './evaluate.ts';
import { changesOfGroup, experimentId, isPastDeadline } from './experiments.ts';
import { countFindings } from './node-stats.ts';
import { changesAgree } from './plan-change.ts';
import { hasMalfunctioned, qualityOf } from './quality.ts';
import {
  clampToUnit,
  definedValues,
  formatPercent,
  meanOfDefined,
  pairwiseDominance,
  welchTTest,
} from './statistics.ts';
import { isBlocked, newInsight, setInsightStatus, upsertInsight } from './status.ts';

const SIGNIFICANCE_LEVEL = 0.05;
const MAX_EXPERIMENT_RECORDS = 20;

/** `sign` is 1 if a higher value is better, and -1 if a lower value is better. */
const METRICS: Record<
  Experiment['metric'],
  { sign: 1 | -1; read(run: RunRecord): number | undefined; format(value: number): string }
> = {
  cost: { sign: -1, read: (run) => run.costUsd, format: formatUsd },
  duration: { sign: -1, read: (run) => run.durationMs, format: formatDuration },
  quality: { sign: 1, read: qualityOf, format: formatPercent },
  success: { sign: 1, read: (run) => Number(run.status !== 'failed'), format: formatPercent },
};

/** Returns one value for each pull request in the group. Its runs are not independent samples, so they are averaged. */
export function experimentGroupValues({ samples, groupSize }: ExperimentRecord, group: string): number[] {
  const inGroup = samples.filter((sample) => sample.group === group);
  const bySubject = [...groupBy(inGroup, ({ subject }) => subject).values()];
  return definedValues(bySubject.map((runs) => meanOfDefined(runs.map(({ value }) => value)))).slice(0, groupSize);
}

/** Adds the new run to the experiment that it was assigned to, if any, and ends each experiment that is complete. */
export function updateExperiments(context: IngestContext, assignment: PlanInsights['experiment']): void {
  const { data, now, newRun } = context;
  for (const experiment of context.experiments) {
    const { name, metric, groups, group_size: groupSize } = experiment;
    const id = experimentId(experiment);
    const newSample = newRun &&
      assignment?.id === id && { run: newRun.id, subject: newRun.subject, group: assignment.group };
    let record = data.experiments.find((other) => other.id === id);
    if (!record && newSample) {
      record = { id, name, metric, groups: groups.map((group) => group.name), groupSize, samples: [] };
      // An unfinished record with the same name is from before the experiment was edited.
      const others = data.experiments.filter((other) => other.result || other.name !== name);
      data.experiments = [...others, record].slice(-MAX_EXPERIMENT_RECORDS);
    }
    if (!record || record.result) continue;
    if (newSample) record.samples.push(newSample);
    // Maintainers rate a run after it has ended, so every sample's value is read again.
    for (const sample of record.samples) {
      const run = data.runs.find((other) => other.id === sample.run);
      if (run && !wasInterrupted(run)) sample.value = METRICS[metric].read(run);
    }
    const sizes = record.groups.map((group) => experimentGroupValues(record, group).length);
    if (sizes.every((size) => size >= groupSize)) record.result = decideWinner(context, experiment, record);
    else if (record.samples.length >= experiment.max_runs || isPastDeadline(experiment, now))
      record.result = {
        summary: `Undecided: it ended with ${sizes.join(' and ')} of ${groupSize} pull requests per group.`,
      };
    if (!record.result) continue;
    record.samples = [];
    addHistoryEntry(data, { at: now, about: name, text: record.result.summary });
  }
}

/**
 * Tests each treatment against the control, which is the first group. The significance level is divided by the number
 * of treatments (the Bonferroni correction). The control wins only if it is significantly better than all of them.
 */
function decideWinner(
  context: IngestContext,
  experiment: Experiment,
  record: ExperimentRecord,
): ExperimentRecord['result'] {
  const { sign, format } = METRICS[experiment.metric];
  const [control, ...treatments] = experiment.groups.map((group) => ({
    ...group,
    values: experimentGroupValues(record, group.name),
  }));
  if (!control) return undefined;
  const controlMean = mean(control.values);
  const tested = treatments
    .map((group) => ({
      ...group,
      gain: sign * (mean(group.values) - controlMean),
      p: welchTTest(group.values, control.values),
    }))
    .sort((a, b) => b.gain - a.gain);
  const significant = tested.filter(({ p }) => p < SIGNIFICANCE_LEVEL / treatments.length);
  const means = tested.map(
    ({ name, values, p }) => `${name} ${format(mean(values))} (p ${p < 0.001 ? '< 0.001' : `= ${p.toFixed(3)}`})`,
  );
  const summary = `mean ${experiment.metric} over ${record.groupSize} pull requests per group: ${control.name} ${format(controlMean)}, ${means.join(', ')}`;
  // This is the treatment that won, or else the best of the treatments that lost.
  const best = significant[0];
  if (!best || (best.gain <= 0 && significant.length < treatments.length))
    return { summary: `No clear difference in ${summary}.` };

  const winner = best.gain > 0 ? best : control;
  const loser = best.gain > 0 ? control : best;
  const high = sign > 0 ? winner.values : loser.values;
  const low = sign > 0 ? loser.values : winner.values;
  const samples = {
    treatment: qualitySamples(context.data, record, winner.name),
    control: qualitySamples(context.data, record, loser.name),
  };
  const evidence = {
    samples: 2 * record.groupSize,
    effect: clampToUnit(1 - mean(low) / mean(high)),
    consistency: pairwiseDominance(high, low),
    lastSeen: context.now,
    runs: record.samples.slice(-10).map(({ run }) => run),
    summary: `it won the experiment ${experiment.name}, by ${summary}`,
    // A group can win on the other metrics by doing less work, or by reviewing less strictly.
    caveat: experiment.metric === 'quality' ? undefined : qualityCaveat(samples),
  };
  const { data, models, now } = context;
  for (const change of changesOfGroup(winner, models)) {
    const insight = newInsight(change, { pipeline: experiment.pipeline, source: 'experiment' }, now);
    if (isOverruled(data, insight)) continue;
    insight.confidence = Number((1 - best.p).toFixed(3));
    insight.evidence = evidence;
    upsertInsight(data, insight);
    setInsightStatus(context, insight, 'suggested', evidence.caveat);
  }
  return { winner: winner.name, summary: `${winner.name} won, by ${summary}.` };
}

function qualitySamples({ runs }: InsightsData, { samples }: ExperimentRecord, group: string): RunSample[] {
  return runs
    .filter(({ id }) => samples.some((sample) => sample.run === id && sample.group === group))
    .map((run) => ({
      run,
      quality: qualityOf(run),
      malfunctioned: run.nodes.some(hasMalfunctioned),
      findings: countFindings(run.nodes),
    }));
}

/** A winning change does not become an insight if it is quarantined, or if a maintainer has ignored or applied it. */
function isOverruled({ insights }: InsightsData, winner: Insight): boolean {
  return insights.some((other) => {
    if (!isBlocked(other)) return other.id === winner.id && other.applied?.by;
    return (other.pipeline ?? winner.pipeline) === winner.pipeline && changesAgree(other.change, winner.change);
  });
}
