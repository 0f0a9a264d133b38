// Runs the experiments from the configuration. Each pull request is assigned to a group, and each run adds a sample.
// The samples are tested once, when every group is full, and the winner's changes then become insights.

import { mean } from 'simple-statistics';
import { groupBy, sum, unique } from '../collections.ts';
import { hashJson } from '../hash.ts';
import type { Experiment, ExperimentGroup } from '../pipeline/config/insights.ts';
import { modelName } from '../pipeline/models.ts';
import type { ModelChoice, Plan, PlanInsights } from '../pipeline/plan/plan.ts';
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
import { findPlanNode, isGuarded, planChangeRefusal } from './guards.ts';
import { countFindings } from './node-stats.ts';
import { changesAgree, type PlanChange } from './plan-change.ts';
import { hasMalfunctioned, qualityOf } from './quality.ts';
import {
  clampToUnit,
  definedValues,
  deterministicRandom,
  formatPercent,
  meanOfDefined,
  pairwiseDominance,
  welchTTest,
} from './statistics.ts';
import { isBlocked, newInsight, setInsightStatus, upsertInsight } from './status.ts';

/** Changing `deadline` or `max_runs` continues an experiment. Any other edit changes the id, and starts it again. */
export function experimentId({ name, pipeline, metric, groups, group_size: groupSize }: Experiment): string {
  return hashJson([name, pipeline, metric, groups, groupSize], 6);
}

function isPastDeadline({ deadline }: Experiment, now: number): boolean {
  return deadline !== undefined && now > Date.parse(`${deadline}T23:59:59.999Z`);
}

export function isExperimentRunning(data: InsightsData, experiment: Experiment, now: number): boolean {
  const hasResult = data.experiments.some(({ id, result }) => result && id === experimentId(experiment));
  return !hasResult && !isPastDeadline(experiment, now);
}

/** Picks a group in proportion to the weights. Every run of one pull request gets the same group. */
export function assignGroup(experiment: Experiment, subject: string): ExperimentGroup | undefined {
  const totalWeight = sum(experiment.groups.map(({ weight }) => weight));
  let remaining = deterministicRandom(experimentId(experiment), subject) * totalWeight;
  return experiment.groups.find(({ weight }) => {
    remaining -= weight;
    return remaining < 0;
  });
}

/** Turns a tier or a bare model id from the configuration into `provider/id`. Any other text is returned unchanged. */
export function resolveModelName(text: string, models: readonly ModelChoice[]): string {
  const model = models.find(({ tier, id }) => tier === text || id === text);
  return model ? modelName(model) : text;
}

export function changesOfGroup({ nodes }: ExperimentGroup, models: readonly ModelChoice[]): PlanChange[] {
  const changes: PlanChange[] = [];
  for (const [node, { model, skip, timeout_seconds: seconds, config = {} }] of Object.entries(nodes)) {
    if (model) changes.push({ kind: 'substitute_model', node, model: resolveModelName(model, models) });
    if (seconds) changes.push({ kind: 'adjust_timeout', node, seconds });
    for (const [key, value] of Object.entries(config)) changes.push({ kind: 'adjust_config', node, key, value });
    if (skip) changes.push({ kind: 'skip_node', node });
  }
  return changes;
}

/** Returns why the experiment may not run on this plan, or undefined if it may. One invalid group stops all groups. */
export function experimentRefusal(
  { groups }: Experiment,
  plan: Plan,
  models: readonly ModelChoice[],
): string | undefined {
  if (unique(groups, ({ name }) => name).length < groups.length) return 'two of its groups have the same name';
  for (const change of groups.flatMap((group) => changesOfGroup(group, models))) {
    const node = findPlanNode(plan, change.node);
    if (node && isGuarded(node))
      return `\`${node.id}\` is a security, test or gate node, and must be the same in every group`;
    const refusal = planChangeRefusal(plan, change, { models });
    if (refusal) return refusal;
    // In these two cases the change would have no effect, so the experiment would compare identical groups.
    if (node?.merge) return `\`${node.id}\` only merges what its workers find, the first of which is \`${node.id}.1\``;
    if (change.kind === 'substitute_model' && !node?.model) return `\`${change.node}\` uses no model`;
  }
  return undefined;
}

const SIGNIFICANCE_LEVEL = 0.05;
const MAX_EXPERIMENT_RECORDS = 20;

interface ExperimentMetric {
  /** 1 if a higher value is better, and -1 if a lower value is better. */
  sign: 1 | -1;
  read(run: RunRecord): number | undefined;
  format(value: number): string;
}

const METRICS: Record<Experiment['metric'], ExperimentMetric> = {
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
    const isAssigned = newRun && assignment?.id === id;
    let record = data.experiments.find((other) => other.id === id);
    if (!record && isAssigned) {
      record = { id, name, metric, groups: groups.map((group) => group.name), groupSize, samples: [] };
      // An unfinished record with the same name is from before the experiment was edited.
      const others = data.experiments.filter((other) => other.result || other.name !== name);
      data.experiments = [...others, record].slice(-MAX_EXPERIMENT_RECORDS);
    }
    if (!record || record.result) continue;
    if (isAssigned) record.samples.push({ run: newRun.id, subject: newRun.subject, group: assignment.group });
    // Maintainers rate a run after it has ended, so every sample's value is read again.
    for (const sample of record.samples) {
      const run = data.runs.find((other) => other.id === sample.run);
      if (run && !wasInterrupted(run)) sample.value = METRICS[metric].read(run);
    }
    const sizes = record.groups.map((group) => experimentGroupValues(record, group).length);
    const isFull = sizes.every((size) => size >= groupSize);
    if (!isFull && record.samples.length < experiment.max_runs && !isPastDeadline(experiment, now)) continue;
    const undecided = `Undecided: it ended with ${sizes.join(' and ')} of ${groupSize} pull requests per group.`;
    record.result = (isFull && decideWinner(context, experiment, record)) || { summary: undecided };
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
  const { data, models, now } = context;
  const { sign, format } = METRICS[experiment.metric];
  const groups = experiment.groups.map((group) => ({ ...group, values: experimentGroupValues(record, group.name) }));
  const [control, ...treatments] = groups;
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
  const samplesOf = ({ name }: ExperimentGroup): RunSample[] => qualitySamples(data, record, name);
  const evidence = {
    samples: 2 * record.groupSize,
    effect: clampToUnit(1 - mean(low) / mean(high)),
    consistency: pairwiseDominance(high, low),
    lastSeen: now,
    runs: record.samples.slice(-10).map(({ run }) => run),
    summary: `it won the experiment ${experiment.name}, by ${summary}`,
    // A group can win on the other metrics by doing less work, or by reviewing less strictly.
    caveat:
      experiment.metric === 'quality'
        ? undefined
        : qualityCaveat({ treatment: samplesOf(winner), control: samplesOf(loser) }),
  };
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
