// Proposes another model, or another value for a config key, that is cheaper at the same quality or has higher quality.

import { groupBy, unique } from '../../collections.ts';
import { modelName, tierRank } from '../../pipeline/models.ts';
import type { ModelChoice } from '../../pipeline/plan/plan.ts';
import { executionsOf, type NodeRecord, type RunRecord } from '../data.ts';
import { nodeSamples } from '../node-stats.ts';
import type { PlanChangeOf } from '../plan-change.ts';
import { type ComparisonMetric, compareGroups, type RunSample, type SampleGroups, savingMetric } from './comparison.ts';
import { type InsightDetector, type Measurement, unadjustedNodes } from './detector.ts';

const QUALITY: ComparisonMetric = {
  better: 'higher',
  fullGain: 0.3,
  describe: (gain) => `quality ${Math.round(Math.abs(gain) * 100)} points ${gain < 0 ? 'lower' : 'higher'}`,
};

/** Compares the groups by cost and by quality, and returns the comparison that favours the treatment more. */
function compareCostAndQuality(groups: SampleGroups): Measurement | undefined {
  const byQuality = (samples: RunSample[]): RunSample[] =>
    samples.map((sample) => ({ ...sample, value: sample.quality }));
  const cost = compareGroups(groups, savingMetric('cost'));
  const qualityGroups = { treatment: byQuality(groups.treatment), control: byQuality(groups.control) };
  const quality = compareGroups(qualityGroups, QUALITY);
  const strength = (measurement?: Measurement): number =>
    measurement ? measurement.effect * measurement.consistency : -1;
  return strength(quality) > strength(cost) ? quality : cost;
}

/** Returns the distinct values that `read` gives for the node's runs. */
function valuesUsed<Value>(runs: RunRecord[], id: string, read: (node: NodeRecord) => Value | undefined): Value[] {
  return unique(executionsOf(runs, id).flatMap(({ node }) => read(node) ?? []));
}

function isStronger(model: string, than: string, models: readonly ModelChoice[]): boolean {
  const rankOf = (name: string): number => tierRank(models.findLast((other) => modelName(other) === name)?.tier);
  return rankOf(model) > Math.max(rankOf(than), tierRank('fast'));
}

/**
 * A guarded node can only get a stronger model. Easy changes are routed to cheap models, so models are compared only on
 * changes that have the same rating.
 */
export const modelDetector: InsightDetector<PlanChangeOf<'substitute_model'>> = {
  propose: (input) =>
    [...groupBy(input.runs, ({ rating }) => rating)].flatMap(([rating, runs]) =>
      unadjustedNodes(runs).flatMap(({ id, model: from, guarded }) =>
        valuesUsed(runs, id, (node) => node.model)
          .filter((model) => from && model !== from && (!guarded || isStronger(model, from, input.models)))
          .map((model) => ({ kind: 'substitute_model' as const, node: id, model, from, rating })),
      ),
    ),

  measure({ node: id, model, from, rating }, input) {
    const runs = input.runs.filter((run) => rating === undefined || run.rating === rating);
    return compareCostAndQuality({
      treatment: nodeSamples(runs, id, (node) => node.model === model),
      control: nodeSamples(runs, id, (node) => (from ? node.model === from : node.model !== model)),
    });
  },
};

export const configDetector: InsightDetector<PlanChangeOf<'adjust_config'>> = {
  propose: ({ runs }) =>
    unadjustedNodes(runs).flatMap(({ id, settings = {}, guarded }) =>
      Object.entries(guarded ? {} : settings).flatMap(([key, from]) =>
        valuesUsed(runs, id, (node) => node.settings?.[key])
          .filter((value) => value !== from)
          .map((value) => ({ kind: 'adjust_config' as const, node: id, key, value, from })),
      ),
    ),

  /**
   * Both groups must use the same model, or the model could explain the difference. The model with the most samples is
   * used.
   */
  measure({ node: id, key, value, from }, { runs }) {
    const groupsForModel = (model: string): SampleGroups => {
      const samplesWhere = (matches: (setting: unknown) => boolean): RunSample[] =>
        nodeSamples(runs, id, (node) => node.model === model && matches(node.settings?.[key]));
      return {
        treatment: samplesWhere((setting) => setting === value),
        control: samplesWhere((setting) => (from === undefined ? setting !== value : setting === from)),
      };
    };
    const pairs = ({ treatment, control }: SampleGroups): number => Math.min(treatment.length, control.length);
    const [largest] = valuesUsed(runs, id, (node) => node.model)
      .map(groupsForModel)
      .sort((a, b) => pairs(b) - pairs(a));
    return largest && compareCostAndQuality(largest);
  },
};
