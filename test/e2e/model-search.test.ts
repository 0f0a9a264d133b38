import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { FAST, MODELS, STANDARD } from '../insights/simulation.ts';
import { localRepo } from '../support/cli.ts';
import { reportMarkedLines } from '../support/reviews.ts';
import { numberedLines, sluiceFiles } from '../support/samples.ts';
import { useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();
const CONFIGURATION = '.github/sluice.yml';
const SEARCH = { models: MODELS, insights: { optimize_for: 'cost' } };
const REVIEW = [{ id: 'review', type: 'CodeReviewer' }];
const WITH_BUG = {
  'src/a.js': `${numberedLines(50)}export const last = v1[v1.length]; // high: The index is past the end.\n`,
};
const isFast = ({ model }) => FAST.endsWith(model);

it('posts the bug that a cheaper model misses in its trial, and lists what only that model reports', async () => {
  const { models, pr, open, readState } = createScenario({ config: SEARCH, ci: REVIEW }, { files: WITH_BUG });
  const noise = { path: 'src/a.js', line: 2, quote: 'const v2 = 1;', severity: 'critical', message: 'Rename this.' };
  models.answer((call) =>
    isFast(call) && call.task === 'review' ? { json: { findings: [noise] } } : reportMarkedLines(call),
  );
  const { result } = await open();
  expect(result.findings.map(({ line }) => line)).toEqual([51]);
  expect(pr.reviewComments.map(({ line }) => line)).toEqual([51]);
  expect(JSON.stringify(result)).toContain(`only the trial model ${FAST} reported it`);
  expect(readState('insights.json').insights).toMatchObject([
    { source: 'trial', status: 'note', evidence: { summary: expect.stringContaining('missed 1 finding') } },
  ]);
});

it.each([
  ['fails', {}, 1],
  ['does not fit in its share of the budget', { prices: { [FAST]: { input: 100, output: 100 } } }, 0],
])('passes a sound change when the trial %s', async (_, config, fastCalls) => {
  const { models } = createScenario({ ci: [] });
  models.answer((call) => (isFast(call) ? { status: 400, error: 'No.' } : reportMarkedLines(call)));
  const local = localRepo(sluiceFiles({ config: { ...SEARCH, ...config }, ci: REVIEW }), {
    'src/a.js': numberedLines(50),
  });
  const { json } = await local.sluice(['run', '--json'], { env: models.env });
  expect([json.status, json.verdict]).toEqual(['success', 'success']);
  expect(models.calls.filter(isFast)).toHaveLength(fastCalls);
});

it('does not give the cheapest model to an audit of the whole repository', async () => {
  const local = localRepo({ ...sluiceFiles({ config: SEARCH }), 'src/a.js': numberedLines(3) });
  const plans = await Promise.all(
    ['security-audit', 'nightly-review'].map((name) => local.sluice(['run', name, '--dry-run', '--json'])),
  );
  const modelsOf = ({ json }) =>
    json.nodes.filter(({ id }) => ['scan', 'review', 'fix'].includes(id)).map(({ model }) => model);
  expect(plans.map(modelsOf)).toEqual([
    [STANDARD, STANDARD],
    [STANDARD, STANDARD],
  ]);
});

it('turns on the search for a cheaper model in a new configuration, and in one that has two tiers', async () => {
  const tiers = `# Ours\nmodels:\n  fast: ${FAST}\n  standard: ${STANDARD}\n`;
  const init = async (files) => {
    const local = localRepo(files);
    const { stdout } = await local.sluice(['init']);
    return { stdout, text: readFileSync(join(local.root, CONFIGURATION), 'utf8') };
  };
  const declined = `${tiers}insights:\n  mode: auto\n`;
  const [fresh, existing, kept] = await Promise.all(
    [{}, { [CONFIGURATION]: tiers }, { [CONFIGURATION]: declined }].map(init),
  );
  expect(fresh.stdout).toContain('The search for a cheaper model is on');
  expect(existing.stdout).toContain('Turned on the search for a cheaper model');
  for (const { text } of [fresh, existing]) expect(text).toMatch(/^insights:\n {2}optimize_for: cost$/m);
  expect([existing.text.startsWith(tiers), kept.text]).toEqual([true, declined]);
});

it('lists a flaky test by name', async () => {
  const report = '<testsuite><testcase name="saves the cart"><flakyFailure message="No."/></testcase></testsuite>';
  const test = { id: 'test', type: 'TestRunner', config: { test_command: `echo '${report}' > junit.xml` } };
  const local = localRepo(sluiceFiles({ ci: [test] }), { 'notes.txt': 'Notes\n' });
  await local.sluice(['run']);
  expect((await local.sluice(['insights'])).stdout).toMatch(/Flaky tests\s+.*saves the cart.* in 1 run/);
});
