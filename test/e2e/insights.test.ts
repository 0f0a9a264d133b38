import { describe, expect, it } from 'vitest';
import { encodeFile } from '../../src/store/envelope.ts';
import { FAST, MODELS, PLANTED, plant, review, SCAN, simulatedRepository, tests } from '../insights/simulation.ts';
import { localRepo } from '../support/cli.ts';
import { gatedPipeline } from '../support/pipelines.ts';
import { chain, LINT_WARNING, scriptedReviewer, sluiceFiles, TIDY, TYPO, taskOf } from '../support/samples.ts';
import { STATE_BRANCH, useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();
const FILE = 'insights.json';
/** This change is large enough to get the same complexity rating as the simulated changes. */
const MODERATE_CHANGE = {
  ...LINT_WARNING,
  'src/rates.js': Array.from({ length: 50 }, (_, n) => `export const rate${n} = ${n};\n`).join(''),
};
const unescaped = (markdown) => markdown.replace(/\\(.)/g, '$1');

function seed(repo, data) {
  const signing = { keys: [], scope: '' };
  repo.commit(STATE_BRANCH, { [FILE]: String(encodeFile(FILE, data, signing)) });
}

it('learns a timeout from twenty real runs, and never drops the scanner that found nothing', {
  timeout: 600_000,
}, async () => {
  const { repo, pr, run, open, report, readState } = createScenario({ ci: [SCAN, tests({ timeout_seconds: 3000 })] });
  const results = [await open()];
  const pushes = () => repo.pushes.filter(({ ref }) => ref.endsWith(STATE_BRANCH)).length;
  expect(pushes()).toBe(2);
  // Three pull requests run concurrently, so their records have to be merged.
  const concurrentPulls = [1, 2, 3].map(async () => {
    const other = repo.openPull({ files: TYPO });
    for (const note of 'abcdef') results.push(await run(other.push({ 'notes.txt': `${note} ${other.number}\n` })));
  });
  await Promise.all(concurrentPulls);
  results.push(await run(pr.push({ 'notes.txt': 'The last note\n' })));

  expect(results.map(({ result }) => result.nodes[0])).toMatchObject(Array(20).fill({ id: 'scan', status: 'success' }));
  const { recorded, insights } = readState(FILE);
  expect(recorded).toBe(20);
  expect(insights.map(({ change }) => `${change.kind} ${change.node}`).sort()).toEqual([
    'adjust_timeout scan',
    'adjust_timeout test',
  ]);
  const { status, change, evidence } = insights.find(({ change }) => change.node === 'test');
  expect(status).toBe('applied');
  expect(evidence.samples).toBe(20);
  expect(change.seconds).toBeGreaterThanOrEqual(60);
  expect(change.seconds).toBeLessThan(600);
  expect(readState().runs.at(-1).events[0].plan.nodes[1].learnedTimeoutMs).toBeLessThan(600_000);
  expect(unescaped(report('ci'))).toMatch(
    /changed this run: time `test` out after \d+ s instead of 3000 s. Why: over 19 runs/,
  );
  expect(repo.read(STATE_BRANCH, 'README.md')).toContain('| scan |  | 20 | 0 | 0 |');
});

describe('after a simulated history, a real run', () => {
  const FINDING = {
    path: 'src/tax.js',
    line: 2,
    quote: 'var rate = 0.2;',
    severity: 'medium',
    category: 'style',
    message: 'The rate is fixed.',
  };

  async function runAfter(kind, { setup = PLANTED[kind].setup, ...pull } = {}) {
    const scenario = createScenario({ config: { models: MODELS }, ...setup }, { files: MODERATE_CHANGE, ...pull });
    const { data, insight } = plant(kind);
    seed(scenario.repo, data);
    scenario.models.answer(scriptedReviewer({ findings: [FINDING] }));
    const { result } = await (pull.fork ? scenario.sendCommand('run') : scenario.open());
    const applied = unescaped(scenario.report('ci')).includes(`Insight ${insight.id} changed this run`);
    const statuses = Object.fromEntries(result.nodes.map(({ id, status }) => [id, status]));
    const newRecords = scenario.readState(FILE).recorded - data.recorded;
    return {
      applied,
      newRecords,
      statuses,
      calls: scenario.models.calls.map((call) => `${taskOf(call)} ${call.model}`),
    };
  }
  const [REVIEW_CALL, VERIFY_CALL] = ['review', 'verify'].map((task) => `${task} claude-sonnet-5-5`);

  it('calls the cheaper model', async () => {
    const calls = ['review', 'verify'].map((task) => `${task} ${FAST.split('/')[1]}`);
    expect(await runAfter('substitute_model')).toMatchObject({ applied: true, newRecords: 1, calls });
  });

  it('skips the reviewer that never finds anything', async () => {
    expect(await runAfter('skip_node')).toMatchObject({
      applied: true,
      calls: [REVIEW_CALL, VERIFY_CALL],
      statuses: { again: 'skipped' },
    });
  });

  it('spends nothing on a review once the tests have failed', async () => {
    const setup = { ci: [review(), tests({ test_command: 'false' })] };
    expect(await runAfter('reorder', { setup })).toMatchObject({
      applied: true,
      calls: [],
      statuses: { review: 'blocked' },
    });
  });

  it('adds a scanner', async () => {
    expect(await runAfter('add_node')).toMatchObject({
      applied: true,
      statuses: { 'added-scan': 'success', test: 'success' },
    });
  });

  it('skips verification', async () => {
    expect(await runAfter('adjust_config')).toMatchObject({ applied: true, calls: [REVIEW_CALL] });
  });

  it("neither uses nor updates the insights on a fork's pull request", async () => {
    expect(await runAfter('adjust_config', { fork: true })).toMatchObject({
      applied: false,
      newRecords: 0,
      calls: [REVIEW_CALL, VERIFY_CALL],
    });
  });

  it('gets memories and often-requested files, cites a memory, and keeps a category that was voted down', async () => {
    const { repo, pr, models, sendCommand, open, run, replies, readState } = createScenario(
      { config: { models: MODELS }, ci: [review()] },
      { files: LINT_WARNING },
    );
    const history = simulatedRepository();
    const { setting } = plant('adjust_config', { most: 0 });
    const data = { files_requested: ['.github/sluice.yml'] };
    for (const _ of [1, 2, 3]) history.run(setting, () => ({ verdicts: ['downvoted', 'downvoted'], data }));
    seed(repo, history.data);

    await sendCommand('remember `withTax` must round to whole cents --as decision');
    const [{ id, symbols }] = readState(FILE).memories;
    expect(symbols).toEqual(['withTax']);
    expect(replies()[0]).toContain(`Remembered as \`${id}\``);
    const cited = {
      ...FINDING,
      line: 3,
      quote: 'return amount * (1 + rate);',
      category: 'bugs',
      message: 'It is not rounded.',
      memory: id,
    };
    models.answer(scriptedReviewer({ findings: [FINDING, cited] }));
    const { result } = await open();
    expect(models.calls[0].prompt).toContain(`- ${id}: \`withTax\` must round`);
    expect(models.calls[0].prompt).toContain('.github/sluice.yml\ntriggers:');
    expect(result.findings.map(({ message }) => message)).toEqual([
      FINDING.message,
      expect.stringContaining(`(From memory ${id}: “\`withTax\` must round`),
    ]);

    pr.resolve('alice', pr.reviewComments[0]);
    pr.react('alice', pr.reviewComments[1], '-1');
    await run(pr.merge());
    const { findings } = readState(FILE).runs.at(-1).nodes[0];
    expect(findings.map(({ reception }) => reception)).toEqual([undefined, 'downvoted']);
  });
});

it('records a finished run once with its approval, and later records that its fix was reverted', async () => {
  const { pr, open, sendCommand, run, readState } = createScenario({ tidy: gatedPipeline() });
  await open();
  expect(readState(FILE).recorded).toBe(0);
  await sendCommand('approve');
  expect(readState(FILE).runs).toMatchObject([{ patch: 'approved', commit: pr.head() }]);
  await run(pr.push(({ git }) => git('revert', '--no-edit', 'HEAD')));
  await sendCommand('reject Not wanted.');
  expect(readState(FILE).runs.map(({ patch }) => patch)).toEqual(['reverted', 'unwanted']);
});

it('applies an insight from the command line, and shows its effect in a dry run', async () => {
  const base = {
    ...sluiceFiles({ config: { models: MODELS }, ci: chain(SCAN, TIDY.format, TIDY.test, review()) }),
    'notes.txt': 'Notes\n',
  };
  const local = localRepo(base, TYPO);
  const refused = await local.sluice(['insights', 'record', 'skip_node', 'scan']);
  expect(refused.code).toBe(2);
  expect(refused.stderr).toContain('is a security, test or gate node');
  const { json: recorded } = await local.sluice([
    'insights',
    'record',
    'substitute_model',
    'review',
    'fast',
    '--pipeline',
    'ci',
    '--json',
  ]);
  expect((await local.sluice(['insights', 'apply', recorded.id])).stdout).toContain('in ci: applied');
  const { json: plan } = await local.sluice(['run', '--dry-run', '--json']);
  expect(plan.nodes[3].model).toEqual(FAST);
  expect(plan.notices).toEqual([expect.stringContaining('alice applied it')]);
});

it('marks a memory stale once the base has changed its code, and records a retried run once', async () => {
  const { models } = createScenario({ ci: [] });
  const files = { ...sluiceFiles({ config: { models: MODELS }, ci: [review()] }), ...LINT_WARNING };
  const local = localRepo(files, TYPO);
  await local.sluice(['remember', 'The rate in src/tax.js is set by law.']);
  local.git('checkout', '--quiet', 'main');
  local.commit({ 'src/tax.js': 'export const rate = 0.25;\n' });
  local.git('checkout', '--quiet', '-b', 'later');
  local.commit({ 'src/tax.js': 'export const rate = 0.3;\n' });
  models.answer(() => ({ status: 400, error: 'No.' }));
  await local.sluice(['run'], { env: models.env });
  models.answer(scriptedReviewer());
  await local.sluice(['retry'], { env: models.env });
  expect(models.calls.at(-1).prompt).toContain('(the code has changed since');
  const { content } = JSON.parse(local.git('show', `refs/sluice/state:${FILE}`));
  expect(content).toMatchObject({
    recorded: 1,
    runs: [{ status: 'success' }],
    memories: [{ paths: ['src/tax.js'], stale: true }],
  });
});
