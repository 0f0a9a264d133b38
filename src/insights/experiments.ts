import { mean } from 'simple-statistics';
import type { Experiment, Group } from '../pipeline/insight-settings.ts';
import type { Lessons } from '../pipeline/lessons.ts';
import type { ModelChoice, Plan } from '../pipeline/plan.ts';
import { duration, money } from '../text/units.ts';
import { type Change, digestOf, draw, modelName } from './change.ts';
import { qualityCaveat, type Sample } from './detectors/comparison.ts';
import { isGuarded, refuseChange } from './guards.ts';
import { chronicle, type Knowledge, type RunRecord, type Trial } from './knowledge.ts';
import { hasBroken, qualityOf } from './quality.ts';
import { average, clamp, dominance, known, percent, welch } from './statistics.ts';
import { keepInsight, move, newInsight } from './status.ts';

const LEVEL = 0.05;
const KEPT_TRIALS = 20;

const METRICS: Record<
  Experiment['metric'],
  { sign: 1 | -1; read(run: RunRecord): number | undefined; show(value: number): string }
> = {
  cost: { sign: -1, read: (run) => run.costUsd, show: money },
  duration: { sign: -1, read: (run) => run.durationMs, show: duration },
  quality: { sign: 1, read: (run) => qualityOf(run), show: percent },
  success: { sign: 1, read: (run) => Number(run.status !== 'failed'), show: percent },
};

/** More time or more runs may be given to an experiment. Any other edit makes a new one. */
export function experimentId({ name, pipeline, metric, groups, group_size: size }: Experiment): string {
  return digestOf([name, pipeline, metric, groups, size]);
}

function isOverdue({ deadline }: Experiment, now: number): boolean {
  return deadline !== undefined && now > Date.parse(`${deadline}T23:59:59.999Z`);
}

export function isOpen(knowledge: Knowledge, experiment: Experiment, now: number): boolean {
  const id = experimentId(experiment);
  return !isOverdue(experiment, now) && !knowledge.experiments.some((trial) => trial.id === id && trial.result);
}

/** The same for every run of one pull request. */
export function assign(experiment: Experiment, subject: string): Group | undefined {
  let left = draw(experimentId(experiment), subject) * experiment.groups.reduce((sum, { weight }) => sum + weight, 0);
  return experiment.groups.find(({ weight }) => {
    left -= weight;
    return left < 0;
  });
}

/** `provider/id` for a tier or a bare id that the configuration names; otherwise the text as it is. */
export function namedModel(text: string, models: readonly ModelChoice[]): string {
  const model = models.find(({ tier, id }) => tier === text || id === text);
  return model ? modelName(model) : text;
}

export function changesOf({ nodes }: Group, models: readonly ModelChoice[]): Change[] {
  return Object.entries(nodes).flatMap(([node, { model, skip, timeout_seconds: seconds, config = {} }]): Change[] => [
    ...(model ? [{ kind: 'substitute_model' as const, node, model: namedModel(model, models) }] : []),
    ...(seconds ? [{ kind: 'adjust_timeout' as const, node, seconds }] : []),
    ...Object.entries(config).map(([key, value]) => ({ kind: 'adjust_config' as const, node, key, value })),
    ...(skip ? [{ kind: 'skip_node' as const, node }] : []),
  ]);
}

/** Why no group of it may run on this plan, if one of them may not. */
export function refuseExperiment(
  { groups }: Experiment,
  plan: Plan,
  models: readonly ModelChoice[],
): string | undefined {
  if (new Set(groups.map(({ name }) => name)).size < groups.length) return 'two of its groups have the same name';
  for (const change of groups.flatMap((group) => changesOf(group, models))) {
    if (plan.nodes.some((node) => node.id === change.node && isGuarded(node)))
      return `\`${change.node}\` is a security, test or gate node, and must be the same in every group`;
    const refusal = refuseChange(plan, change, models);
    if (refusal) return refusal;
  }
  return undefined;
}

/** One value for each pull request, as its runs share a group and are not independent. */
export function valuesOf({ samples, groupSize }: Trial, group: string): number[] {
  const own = samples.filter((sample) => sample.group === group);
  const subjects = [...new Set(own.map(({ subject }) => subject))];
  const values = subjects.map((name) =>
    average(own.filter(({ subject }) => subject === name).map(({ value }) => value)),
  );
  return known(values).slice(0, groupSize);
}

export interface Progress {
  experiments: readonly Experiment[];
  models: readonly ModelChoice[];
  now: number;
  /** A newly recorded run, and the group that it ran in. */
  entry?: { run: RunRecord } & NonNullable<Lessons['experiment']>;
}

export function advanceExperiments(knowledge: Knowledge, progress: Progress): void {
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
    // What people make of a run arrives after it. One that was cut short has no value.
    for (const sample of trial.samples) {
      const run = knowledge.runs.find((other) => other.id === sample.run);
      if (run && run.status !== 'cancelled' && run.status !== 'superseded') sample.value = METRICS[metric].read(run);
    }
    const sizes = groups.map((group) => valuesOf(trial, group.name).length);
    if (sizes.every((size) => size >= groupSize)) trial.result = decide(knowledge, experiment, trial, progress);
    else if (trial.samples.length >= experiment.max_runs || isOverdue(experiment, now))
      trial.result = {
        summary: `Undecided: it ended with ${sizes.join(' and ')} of ${groupSize} pull requests a group.`,
      };
    if (!trial.result) continue;
    trial.samples = [];
    chronicle(knowledge, { at: now, about: name, text: trial.result.summary });
  }
}

/** Each group against the control. With several, the level is shared among them. */
function decide(
  knowledge: Knowledge,
  experiment: Experiment,
  trial: Trial,
  { models, now }: Progress,
): Trial['result'] {
  const { sign, show } = METRICS[experiment.metric];
  const [control, ...rivals] = experiment.groups.map((group) => ({ group, values: valuesOf(trial, group.name) }));
  if (!control) return undefined;
  const before = mean(control.values);
  const tested = rivals
    .map((rival) => ({ ...rival, gain: sign * (mean(rival.values) - before), p: welch(rival.values, control.values) }))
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

  const samplesOf = (group: Group): Sample[] =>
    knowledge.runs
      .filter(({ id }) => trial.samples.some((sample) => sample.run === id && sample.group === group.name))
      .map((run) => ({ run, value: undefined, quality: qualityOf(run), broken: run.nodes.some(hasBroken) }));
  const loser = best ? control : (tested[0] ?? control);
  const sides = { changed: samplesOf(winner.group), unchanged: samplesOf(loser.group) };
  const [high, low] = sign > 0 ? [winner, loser] : [loser, winner];
  for (const change of changesOf(winner.group, models)) {
    const insight = newInsight(change, { pipeline: experiment.pipeline, source: 'experiment' }, now);
    if (knowledge.insights.some(({ id, status }) => id === insight.id && status === 'quarantined')) continue;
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
    keepInsight(knowledge, insight);
    move(knowledge, insight, { to: 'suggested', now, reason: insight.evidence.caveat });
  }
  return { winner: winner.group.name, summary: `${winner.group.name} won, by ${summary}.` };
}
