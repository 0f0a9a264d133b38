import { describe, expect, it } from 'vitest';
import { encodeFile } from '../../src/store/envelope.ts';
import { FAST, MODELS, PLANTED, plant, review, SCAN, simulatedRepository, tests } from '../insights/simulation.ts';
import { localRepo } from '../support/cli.ts';
import { askedTo, chain, reviewer, sluiceFiles, TIDY, TYPO, UNTIDY } from '../support/samples.ts';
import { gated, STATE, useScenes } from '../support/scene.ts';

const scene = useScenes();
const FILE = 'insights.json';
/** Long enough to be rated as the simulated changes are. */
const MODERATE = {
  ...UNTIDY,
  'src/rates.js': Array.from({ length: 50 }, (_, n) => `export const rate${n} = ${n};\n`).join(''),
};
const plainly = (markdown) => markdown.replace(/\\(.)/g, '$1');

function seed(repo, knowledge) {
  const signing = { keys: [], scope: '' };
  repo.commit(STATE, { [FILE]: String(encodeFile(FILE, knowledge, signing)) });
}

it('learns a timeout from twenty real runs, and never drops the scanner that found nothing', {
  timeout: 600_000,
}, async () => {
  const { repo, pr, run, open, report, stored } = scene({ ci: [SCAN, tests({ timeout_seconds: 3000 })] });
  const results = [await open()];
  const pushes = () => repo.pushes.filter(({ ref }) => ref.endsWith(STATE)).length;
  expect(pushes()).toBe(2);
  // Three pull requests at once, whose records must all be merged.
  const lanes = [1, 2, 3].map(async () => {
    const other = repo.openPull({ files: TYPO });
    for (const note of 'abcdef') results.push(await run(other.push({ 'notes.txt': `${note} ${other.number}\n` })));
  });
  await Promise.all(lanes);
  results.push(await run(pr.push({ 'notes.txt': 'The last note\n' })));

  expect(results.map(({ result }) => result.nodes[0])).toMatchObject(Array(20).fill({ id: 'scan', status: 'success' }));
  const { recorded, insights } = stored(FILE);
  expect([recorded, insights.length]).toEqual([20, 1]);
  const [{ status, change, evidence }] = insights;
  expect([status, change.kind, evidence.samples]).toEqual(['applied', 'adjust_timeout', 20]);
  expect(change.seconds).toBeGreaterThanOrEqual(60);
  expect(change.seconds).toBeLessThan(600);
  expect(stored().runs.at(-1).events[0].plan.nodes[1].config.timeout_seconds).toBeLessThan(600);
  expect(plainly(report('ci'))).toMatch(
    /changed this run: time `test` out after \d+ s instead of 3000 s. Why: over 19 runs/,
  );
  expect(repo.read(STATE, 'README.md')).toContain('| scan |  | 20 | 0 | 0 |');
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
    const play = scene({ config: { models: MODELS }, ...setup }, { files: MODERATE, ...pull });
    const { knowledge, insight } = plant(kind);
    seed(play.repo, knowledge);
    play.models.answer(reviewer({ findings: [FINDING] }));
    const { result } = await (pull.fork ? play.say('run') : play.open());
    const told = plainly(play.report('ci')).includes(`Insight ${insight.id} changed this run`);
    const statuses = Object.fromEntries(result.nodes.map(({ id, status }) => [id, status]));
    const learned = play.stored(FILE).recorded - knowledge.recorded;
    return { told, learned, statuses, calls: play.models.calls.map((call) => `${askedTo(call)} ${call.model}`) };
  }
  const [REVIEW, CHECK] = ['review', 'check'].map((task) => `${task} claude-sonnet-5-5`);

  it('calls the cheaper model', async () => {
    const calls = ['review', 'check'].map((task) => `${task} ${FAST.split('/')[1]}`);
    expect(await runAfter('substitute_model')).toMatchObject({ told: true, learned: 1, calls });
  });

  it('skips the idle reviewer', async () => {
    expect(await runAfter('skip_node')).toMatchObject({
      told: true,
      calls: [REVIEW, CHECK],
      statuses: { again: 'skipped' },
    });
  });

  it('spends nothing on a review once the tests have failed', async () => {
    const setup = { ci: [review(), tests({ test_command: 'false' })] };
    expect(await runAfter('reorder', { setup })).toMatchObject({
      told: true,
      calls: [],
      statuses: { review: 'blocked' },
    });
  });

  it('gains a scanner', async () => {
    expect(await runAfter('add_node')).toMatchObject({
      told: true,
      statuses: { 'added-scan': 'success', test: 'success' },
    });
  });

  it('goes without the second look', async () => {
    expect(await runAfter('adjust_config')).toMatchObject({ told: true, calls: [REVIEW] });
  });

  it("on a fork's pull request neither uses nor adds to what is known", async () => {
    expect(await runAfter('adjust_config', { fork: true })).toMatchObject({
      told: false,
      learned: 0,
      calls: [REVIEW, CHECK],
    });
  });

  it('gets memories and often-requested files, cites a memory, and leaves a quietened kind out', async () => {
    const { repo, pr, models, say, open, run, report, replies, stored } = scene(
      { config: { models: MODELS }, ci: [review()] },
      { files: UNTIDY },
    );
    const history = simulatedRepository();
    const { setting } = plant('adjust_config', { most: 0 });
    const data = { files_requested: ['.github/sluice.yml'] };
    for (const _ of [1, 2, 3]) history.run(setting, () => ({ verdicts: ['dismissed', 'dismissed'], data }));
    seed(repo, history.knowledge);

    await say('remember `withTax` must round to whole cents --as decision');
    const [{ id, symbols }] = stored(FILE).memories;
    expect([symbols, replies()[0]]).toEqual([['withTax'], expect.stringContaining(`Remembered as \`${id}\``)]);
    const cited = {
      ...FINDING,
      line: 3,
      quote: 'return amount * (1 + rate);',
      category: 'bugs',
      message: 'It is not rounded.',
      memory: id,
    };
    models.answer(reviewer({ findings: [FINDING, cited] }));
    const { result } = await open();
    expect(models.calls[0].system).toContain(`- ${id}: \`withTax\` must round`);
    expect(models.calls[0].prompt).toContain('.github/sluice.yml\ntriggers:');
    expect(result.findings.map(({ message }) => message)).toEqual([
      expect.stringContaining(`(From memory ${id}: “\`withTax\` must round`),
    ]);
    expect(plainly(report('ci'))).toContain('insights forget style:medium');

    pr.resolve('alice', pr.reviewComments[0]);
    await run(pr.merge());
    expect(stored(FILE).runs.at(-1).nodes[0].findings).toMatchObject([{ reception: 'dismissed' }]);
  });
});

it('records a run once when it is over, with its approval, and later that its fix was reverted', async () => {
  const { pr, open, say, run, stored } = scene({ tidy: gated() });
  await open();
  expect(stored(FILE).recorded).toBe(0);
  await say('approve');
  expect(stored(FILE).runs).toMatchObject([{ patch: 'approved', commit: pr.head() }]);
  await run(pr.push(({ git }) => git('revert', '--no-edit', 'HEAD')));
  await say('reject Not wanted.');
  expect(stored(FILE).runs.map(({ patch }) => patch)).toEqual(['reverted', 'unwanted']);
});

it('is steered from the command line, where a dry run shows what would change', async () => {
  const base = {
    ...sluiceFiles({ config: { models: MODELS }, ci: chain(SCAN, TIDY.format, TIDY.test, review()) }),
    'notes.txt': 'Notes\n',
  };
  const local = localRepo(base, TYPO);
  const refused = await local.sluice(['insights', 'record', 'skip_node', 'scan']);
  expect([refused.code, refused.stderr]).toEqual([2, expect.stringContaining('is a security, test or gate node')]);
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
  expect([plan.nodes[3].model, plan.notices]).toEqual([FAST, [expect.stringContaining('alice applied it')]]);
});

it('marks a memory stale once the base has changed its code, and records a retried run once', async () => {
  const { models } = scene({ ci: [] });
  const files = { ...sluiceFiles({ config: { models: MODELS }, ci: [review()] }), ...UNTIDY };
  const local = localRepo(files, TYPO);
  await local.sluice(['remember', 'The rate in src/tax.js is set by law.']);
  local.git('checkout', '--quiet', 'main');
  local.commit({ 'src/tax.js': 'export const rate = 0.25;\n' });
  local.git('checkout', '--quiet', '-b', 'later');
  local.commit({ 'src/tax.js': 'export const rate = 0.3;\n' });
  models.answer(() => ({ status: 400, error: 'No.' }));
  await local.sluice(['run'], { env: models.env });
  models.answer(reviewer());
  await local.sluice(['retry'], { env: models.env });
  expect(models.calls.at(-1).system).toContain('(the code has changed since');
  const { content } = JSON.parse(local.git('show', `refs/sluice/state:${FILE}`));
  expect(content).toMatchObject({
    recorded: 1,
    runs: [{ status: 'success' }],
    memories: [{ paths: ['src/tax.js'], stale: true }],
  });
});
