// An experiment's progress: its samples, and its one decision.
import { mean } from 'simple-statistics';
import type { Experiment, ExperimentGroup } from '../pipeline/config/insights.ts';
import type { ModelChoice } from '../pipeline/plan/plan.ts';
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
import { qualityCaveat, type Sample } from './detectors/comparison.ts';
import { changesOfGroup, experimentId, isPastDeadline } from './experiments.ts';
import { changesAgree } from './plan-change.ts';
import { hasMalfunctioned, qualityOf } from './quality.ts';
import { average, clamp, definedValues, dominance, percent, welchTTest } from './statistics.ts';
import { newInsight, setInsightStatus, upsertInsight } from './status.ts';

const LEVEL = 0.05;
const KEPT_TRIALS = 20;

const METRICS: Record<
  Experiment['metric'],
  { sign: 1 | -1; read(run: RunRecord): number | undefined; show(value: number): string }
> = {
  cost: { sign: -1, read: (run) => run.costUsd, show: formatUsd },
  duration: { sign: -1, read: (run) => run.durationMs, show: formatDuration },
  quality: { sign: 1, read: (run) => qualityOf(run), show: percent },
  success: { sign: 1, read: (run) => Number(run.status !== 'failed'), show: percent },
};

/** One value for each pull request, as its runs share a group and are not independent. */
export function valuesOf({ samples, groupSize }: ExperimentRecord, group: string): number[] {
  const own = samples.filter((sample) => sample.group === group);
  const subjects = [...new Set(own.map(({ subject }) => subject))];
  const values = subjects.map((name) =>
    average(own.filter(({ subject }) => subject === name).map(({ value }) => value)),
  );
  return definedValues(values).slice(0, groupSize);
}

interface Progress {
  experiments: readonly Experiment[];
  models: readonly ModelChoice[];
  now: number;
  /** A newly recorded run, and the group that it ran in. */
  entry?: { run: RunRecord } & NonNullable<PlanInsights['experiment']>;
}

export function advanceExperiments(knowledge: InsightsData, progress: Progress): void {
  const { entry, now } = progress;
  for (const experiment of progress.experiments) {
    const { name, metric, groups, group_size: groupSize } = experiment;
    const id = experimentId(experiment);
    let trial = knowledge.experiments.find((other) => other.id === id);
    if (!trial && entry?.id === id) {
      trial = { id, name, metric, groups: groups.map((group) => group.name), groupSize, samples: [] };
      const others = knowledge.experiments.filter((other) => other.result || other.name !== name);
      knowledge.experiments = [...others, trial].slice(-KEPT_TRIALS);
    }
    if (!trial || trial.result) continue;
    if (entry?.id === id) trial.samples.push({ run: entry.run.id, subject: entry.run.subject, group: entry.group });
    // What people make of a run arrives after it.
    for (const sample of trial.samples) {
      const run = knowledge.runs.find((other) => other.id === sample.run);
      if (run && !wasInterrupted(run)) sample.value = METRICS[metric].read(run);
    }
    const sizes = groups.map((group) => valuesOf(trial, group.name).length);
    if (sizes.every((size) => size >= groupSize)) trial.result = decide(knowledge, experiment, trial, progress);
    else if (trial.samples.length >= experiment.max_runs || isPastDeadline(experiment, now))
      trial.result = {
        summary: `Undecided: it ended with ${sizes.join(' and ')} of ${groupSize} pull requests a group.`,
      };
    if (!trial.result) continue;
    trial.samples = [];
    addHistoryEntry(knowledge, { at: now, about: name, text: trial.result.summary });
  }
}

/** Each group against the control. With several, the level is shared among them. */
function decide(
  knowledge: InsightsData,
  experiment: Experiment,
  trial: ExperimentRecord,
  { models, now }: Progress,
): ExperimentRecord['result'] {
  const { sign, show } = METRICS[experiment.metric];
  const [control, ...rivals] = experiment.groups.map((group) => ({ group, values: valuesOf(trial, group.name) }));
  if (!control) return undefined;
  const before = mean(control.values);
  const tested = rivals
    .map((rival) => ({
      ...rival,
      gain: sign * (mean(rival.values) - before),
      p: welchTTest(rival.values, control.values),
    }))
    .sort((a, b) => b.gain - a.gain);
  const clear = tested.filter(({ p }) => p < LEVEL / rivals.length);
  const best = clear.find(({ gain }) => gain > 0);
  const figures = [
    `${control.group.name} ${show(before)}`,
    ...tested.map(
      ({ group, values, p }) =>
        `${group.name} ${show(mean(values))} (p ${p < 0.001 ? '< 0.001' : `= ${p.toFixed(3)}`})`,
    ),
  ].join(', ');
  const summary = `mean ${experiment.metric} over ${trial.groupSize} pull requests a group: ${figures}`;
  const winner = best ?? (clear.length === rivals.length ? control : undefined);
  if (!winner) return { summary: `No clear difference in ${summary}.` };

  const samplesOf = (group: ExperimentGroup): Sample[] =>
    knowledge.runs
      .filter(({ id }) => trial.samples.some((sample) => sample.run === id && sample.group === group.name))
      .map((run) => ({
        run,
        value: undefined,
        quality: qualityOf(run),
        broken: run.nodes.some(hasMalfunctioned),
        found: run.nodes.reduce((sum, { found = 0 }) => sum + found, 0),
      }));
  const loser = best ? control : (tested[0] ?? control);
  const sides = { changed: samplesOf(winner.group), unchanged: samplesOf(loser.group) };
  const [high, low] = sign > 0 ? [winner, loser] : [loser, winner];
  for (const change of changesOfGroup(winner.group, models)) {
    const insight = newInsight(change, { pipeline: experiment.pipeline, source: 'experiment' }, now);
    if (isSettled(knowledge, insight)) continue;
    insight.confidence = Number((1 - (best ?? tested[0] ?? { p: 1 }).p).toFixed(3));
    insight.evidence = {
      samples: 2 * trial.groupSize,
      effect: clamp(1 - mean(low.values) / mean(high.values)),
      consistency: dominance(high.values, low.values),
      lastSeen: now,
      runs: trial.samples.slice(-10).map(({ run }) => run),
      summary: `it won the experiment ${experiment.name}, by ${summary}`,
      // Doing less is always cheaper and quicker, and a laxer review fails fewer runs.
      caveat: experiment.metric === 'quality' ? undefined : qualityCaveat(sides),
    };
    upsertInsight(knowledge, insight);
    setInsightStatus(knowledge, insight, { to: 'suggested', now, reason: insight.evidence.caveat });
  }
  return { winner: winner.group.name, summary: `${winner.group.name} won, by ${summary}.` };
}

/** A win does not lift a quarantine, nor take the place of what a writer has said of the same change. */
function isSettled({ insights }: InsightsData, won: Insight): boolean {
  return insights.some(({ id, status, applied, pipeline, change }) => {
    const held = status === 'quarantined' || status === 'ignored';
    return held
      ? (pipeline ?? won.pipeline) === won.pipeline && changesAgree(change, won.change)
      : id === won.id && applied?.by;
  });
}
