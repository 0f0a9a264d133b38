import { expect, it } from 'vitest';
import { parseRepositoryConfig } from '../../src/authoring/repository-config.ts';
import { experimentWarnings } from '../../src/authoring/validate.ts';
import { formatProblem } from '../../src/pipeline/problem.ts';
import { sluiceFiles } from '../support/samples.ts';
import { MODELS, review } from './simulation.ts';

const replicated = [{ ...review(), parallel_options: { strategy: 'replicate' } }];

function warningsOf(nodes, more = {}) {
  const groups = [{ name: 'control' }, { name: 'other', nodes }];
  const config = { models: MODELS, experiments: [{ name: 'cheaper', metric: 'cost', groups, ...more }] };
  const files = Object.entries(sluiceFiles({ config, replicated })).map(([path, text]) => ({
    path,
    bytes: Buffer.from(text),
  }));
  return experimentWarnings(parseRepositoryConfig(files)).map(formatProblem);
}

const FASTER = { review: { model: 'fast' } };

it('gives no warning for a valid experiment', () => {
  expect(warningsOf(FASTER)).toEqual([]);
});

it.each([
  ['`scan` is a security, test or gate node', { scan: { skip: true } }, {}],
  ['pr-review has no node `reveiw`', { reveiw: { skip: true } }, {}],
  ['`lint` uses no model', { lint: { model: 'fast' } }, {}],
  ['`review` only merges what its workers find', FASTER, { pipeline: 'replicated' }],
  ['Did you mean "pr-review"?', FASTER, { pipeline: 'pr-reveiw' }],
  ['its groups need 600 runs, and it ends after 400', FASTER, { group_size: 300 }],
])('warns of an experiment: %s', (expected, nodes, more) => {
  const [warning, ...others] = warningsOf(nodes, more);
  expect([warning, others]).toEqual([expect.stringContaining(expected), []]);
  expect(warning).toMatch(/^\.github\/sluice\.yml:\d+:5: warning: The experiment cheaper/);
});
