// Another model, or another value of a config key: cheaper at the same quality, or better.

import { findNodeRecord, hasRun, type NodeRecord, type RunRecord } from '../data.ts';
import type { PlanChangeOf } from '../plan-change.ts';
import { hasMalfunctioned, qualityOf } from '../quality.ts';
import { COST, compare, QUALITY, type Sample, type Sides } from './comparison.ts';
import { type Detector, type Measurement, writtenNodes } from './detector.ts';

/** The node's runs that pass `test`, valued by their cost for the size of the change. */
export function nodeSamples(runs: readonly RunRecord[], id: string, test: (node: NodeRecord) => boolean): Sample[] {
  return runs.flatMap((run) => {
    const node = findNodeRecord(run, id);
    if (!hasRun(node) || !test(node)) return [];
    const value = node.reused ? undefined : node.costUsd / run.size;
    return { run, value, quality: qualityOf(run, node), broken: hasMalfunctioned(node), found: node.found ?? 0 };
  });
}

function betterOf(sides: Sides): Measurement | undefined {
  const rated = (samples: Sample[]): Sample[] => samples.map((sample) => ({ ...sample, value: sample.quality }));
  const cheaper = compare(sides, COST);
  const finer = compare({ changed: rated(sides.changed), unchanged: rated(sides.unchanged) }, QUALITY);
  const strength = (found?: Measurement): number => (found ? found.effect * found.consistency : -1);
  return strength(finer) > strength(cheaper) ? finer : cheaper;
}

function seen<Value>(runs: readonly RunRecord[], id: string, read: (node: NodeRecord) => Value | undefined): Value[] {
  const nodes = runs.map((run) => findNodeRecord(run, id)).filter(hasRun);
  return [...new Set(nodes.map(read))].filter((value) => value !== undefined);
}

/** Easy changes are routed to cheap models, so models are compared only on changes of the same rating. */
export const modelDetector: Detector<PlanChangeOf<'substitute_model'>> = {
  propose: ({ runs: mixed }) =>
    [...new Set(mixed.map(({ rating }) => rating))].flatMap((rating) => {
      const runs = mixed.filter((run) => run.rating === rating);
      return writtenNodes(runs).flatMap(({ id, model: from, guarded }) =>
        seen(runs, id, (node) => node.model)
          .filter((model) => from && model !== from && !guarded)
          .map((model) => ({ kind: 'substitute_model' as const, node: id, model, from, rating })),
      );
    }),

  measure({ node: id, model, from, rating }, history) {
    const runs = history.runs.filter((run) => rating === undefined || run.rating === rating);
    return betterOf({
      changed: nodeSamples(runs, id, (node) => node.model === model),
      unchanged: nodeSamples(runs, id, (node) => (from ? node.model === from : node.model !== model)),
    });
  },
};

export const configDetector: Detector<PlanChangeOf<'adjust_config'>> = {
  propose: ({ runs }) =>
    writtenNodes(runs).flatMap(({ id, settings = {}, guarded }) =>
      Object.entries(guarded ? {} : settings).flatMap(([key, from]) =>
        seen(runs, id, (node) => node.settings?.[key])
          .filter((value) => value !== from)
          .map((value) => ({ kind: 'adjust_config' as const, node: id, key, value, from })),
      ),
    ),

  measure({ node: id, key, value, from }, { runs }) {
    // On one model, or the difference might be the models'.
    const sidesOn = (model: string): Sides => {
      const where = (test: (setting: unknown) => boolean): Sample[] =>
        nodeSamples(runs, id, (node) => node.model === model && test(node.settings?.[key]));
      const unchanged = where((setting) => (from === undefined ? setting !== value : setting === from));
      return { changed: where((setting) => setting === value), unchanged };
    };
    const pairs = ({ changed, unchanged }: Sides): number => Math.min(changed.length, unchanged.length);
    const [fullest] = seen(runs, id, (node) => node.model)
      .map(sidesOn)
      .sort((a, b) => pairs(b) - pairs(a));
    return fullest && betterOf(fullest);
  },
};
