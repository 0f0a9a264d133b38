import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { confidenceOf, thresholdOf } from '../../src/insights/confidence.ts';
import { emptyInsightsData } from '../../src/insights/data.ts';
import { changesOfGroup } from '../../src/insights/experiments.ts';
import { INSIGHT_KINDS } from '../../src/pipeline/config/insights.ts';
import { loadConfiguration } from '../../src/pipeline/config/load.ts';
import { file } from './samples.ts';

const configured = (settings) => loadConfiguration(file('sluice.yml', stringify(settings))).configuration;

test('each kind of insight uses its own thresholds, or else the default thresholds', () => {
  const own = { apply_from: 0.5, suggest_from: 0.4, least_samples: 3 };
  const thresholdFor = (kind, key) =>
    thresholdOf(kind, configured({ insights: { thresholds: { [key]: own } } }).insights, emptyInsightsData());
  for (const kind of INSIGHT_KINDS) expect(thresholdFor(kind, kind)).toEqual(own);
  expect(thresholdFor('adjust_config', 'default')).toEqual(own);
  expect(thresholdFor('skip_node', 'default')).not.toEqual(own);
});

test('full confidence takes the expected number of samples', () => {
  const evidence = { samples: 10, effect: 1, consistency: 1, lastSeen: 0 };
  const confidence = (expected_samples) =>
    confidenceOf(evidence, configured({ insights: { expected_samples } }).insights, 0);
  expect([10, 100].map(confidence)).toEqual([1, 0.5]);
});

test("a group's keys become the changes that it tries", () => {
  const nodes = { review: { skip: true, timeout_seconds: 90, config: { temperature: 0 } } };
  const groups = [{ name: 'control' }, { name: 'other', nodes }];
  const [experiment] = configured({ experiments: [{ name: 'trial', metric: 'cost', groups }] }).experiments;
  expect(changesOfGroup(experiment.groups[1], [])).toEqual([
    { kind: 'adjust_timeout', node: 'review', seconds: 90 },
    { kind: 'adjust_config', node: 'review', key: 'temperature', value: 0 },
    { kind: 'skip_node', node: 'review' },
  ]);
});
