// Measures what Sluice learns from 40 pull requests. The models and the team are scripted, so the figures say nothing about
// any real model. SIMULATION_SEEDS is a comma-separated list of seeds.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { sum } from '../../src/collections.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { createPullRequests } from './pull-requests.ts';
import { FAST, STANDARD, simulateRepository } from './repository.ts';

const PULLS = 40;
/** Learning is measured on the pull requests after this many. */
const LEARNING_PULLS = 25;
const TARGET_FALLS = { lateNeedless: 0.8, lateCostUsd: 0.3 };
const SEEDS = (process.env.SIMULATION_SEEDS ?? '1').split(',');

const servers = {};
beforeAll(async () => {
  [servers.github, servers.models] = await Promise.all([startGitHub(), startModels()]);
});
afterAll(() => Promise.all([servers.github.close(), servers.models.close()]));

function summarize({ results }) {
  const late = results.slice(LEARNING_PULLS);
  const count = (pulls, list, isBug) =>
    pulls.flatMap((pull) => pull[list]).filter((each) => each.isBug === isBug).length;
  const letterOf = ({ reviewers }) => (reviewers.length > 1 ? 'T' : reviewers[0] === FAST ? 'f' : 'S');
  return {
    bugs: count(results, 'problems', true),
    bugsPosted: count(results, 'posted', true),
    lateNeedless: count(late, 'posted', false),
    lateCostUsd: Number(sum(late.map(({ costUsd }) => costUsd)).toFixed(4)),
    costUsd: Number(sum(results.map(({ costUsd }) => costUsd)).toFixed(4)),
    reviewers: results.map(letterOf).join(''),
  };
}

test.each(SEEDS)('seed %s', { timeout: 7_200_000 }, async (seed) => {
  const pulls = createPullRequests(seed, PULLS);
  const simulate = async (name, options) => {
    const repository = await simulateRepository(servers, { seed, pulls, ...options });
    const figures = summarize(repository);
    console.log(`Seed ${seed}, ${name} (simulated): ${JSON.stringify(figures)}`);
    for (const { text } of repository.insights?.history ?? []) console.log(`  ${text}`);
    expect.soft(new Set(repository.results.flatMap(({ scanners }) => scanners))).toEqual(new Set([STANDARD]));
    return figures;
  };
  console.log('`reviewers` has a letter for each pull request: S is the standard model, f the fast one, and T both.');
  const asGood = await simulate('the fast model is as good', { learns: true });
  const worse = await simulate('the fast model is worse', { learns: true, fastIsWorse: true });
  const baseline = await simulate('insights are off', { learns: false });

  // How soon a rule or a cheaper model is learned depends on the seed, so a missed target is only printed.
  for (const [figure, target] of Object.entries(TARGET_FALLS)) {
    const fall = 1 - asGood[figure] / baseline[figure];
    console.log(`${figure} fell by ${Math.round(100 * fall)}%. The target is ${fall >= target ? 'met' : 'missed'}.`);
  }
  for (const { bugs, bugsPosted } of [asGood, worse]) expect.soft(bugsPosted).toBe(bugs);
  expect.soft(worse.reviewers).not.toContain('f');
});
