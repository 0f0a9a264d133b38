import { expect, test } from 'vitest';
import { appEnv, startApp } from '../support/app.ts';
import { localRepo } from '../support/cli.ts';
import { chain, MODEL, modelFinding, NODE_PROJECT, scriptedReviewer, sluiceFiles } from '../support/samples.ts';
import { useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();

const REVIEW = { id: 'review', type: 'CodeReviewer' };
const FIX = { id: 'fix', type: 'AutoFixer' };
/** The tests fail if a file says "broken", or if only the first of a.txt and b.txt has been fixed. */
const TEST = {
  id: 'test',
  type: 'TestRunner',
  config: { test_command: '! grep -q broken *.txt && { ! grep -q good a.txt || grep -q good b.txt; }' },
};
const PUSH = { id: 'update', type: 'PRCreator' };
const gate = (config = {}) => ({ id: 'approval', type: 'ApprovalGate', config });
const GATED = chain(REVIEW, FIX, TEST, gate(), PUSH);
const NAMES = ['a.txt', 'b.txt', 'c.txt'];
const FILES = { ...Object.fromEntries(NAMES.map((path) => [path, `bad ${path}\n`])), 'd.txt': 'one\n' };

const edit = (path, old_text, new_text) => ({ path, old_text, new_text });
const change = (...edits) => ({ json: { fixes: [{ title: `Edit ${edits[0].path}`, edits }] } });
const isRequest = ({ system }) => system.startsWith('You make the change');
const digestIn = (text) => /\/sluice approve (\w{6,})/.exec(text)[1];

/** Reports and fixes each of `paths` that is still bad, and answers each request with the next of `replies`. */
function script({ paths = [], replies = [] }) {
  let round = 0;
  return (request) => {
    if (isRequest(request)) return replies[Math.min(round++, replies.length - 1)];
    const open = request.task === 'verify' ? paths : paths.filter((path) => request.prompt.includes(`bad ${path}`));
    return scriptedReviewer({
      findings: open.map((path) => modelFinding(path, 1, `bad ${path}`, `${path} is wrong.`)),
      fixes: open.map((path, index) => ({
        finding: index + 1,
        title: `Fix ${path}`,
        edits: [edit(path, 'bad', 'good')],
      })),
    })(request);
  };
}

test('a fix from a thread is retried until the tests pass, waits without a gate, and its commit gets a status', async () => {
  const { models, repo, pr, open, run, sendCommand, checkStates, report } = createScenario(
    { check: chain(REVIEW, TEST) },
    { files: FILES },
  );
  models.answer(script({ replies: [change(edit('d.txt', 'one', 'broken')), change(edit('d.txt', 'one', 'two'))] }));
  await open(withModel);
  const before = {
    calls: models.calls.length,
    statuses: repo.statuses.length,
    checks: repo.checks.length,
    report: report(),
  };
  pr.commentInThread('bob', 'This should count higher.', { path: 'd.txt' });
  const command = pr.commentInThread('alice', '/sluice fix', { inReplyTo: pr.reviewComments.at(-1) });
  const threadReplies = () => pr.reviewComments.filter(({ author }) => author.endsWith('[bot]'));

  expect((await run(command, withModel)).code).toBe(0);
  await run(command, withModel);
  const calls = models.calls.slice(before.calls);
  expect(calls.map(({ task }) => task)).toEqual(['fix', 'fix']);
  expect(calls[0].prompt).toContain('This should count higher.');
  expect(calls[1].prompt).toMatch(/discarded attempt[\s\S]*broken/);
  expect(threadReplies()).toHaveLength(1);
  expect(threadReplies()[0].body).toMatch(/Tested[\s\S]*\+two[\s\S]*cost (&lt;)?\$0\.\d/);
  expect([repo.statuses.length, repo.checks.length, report()]).toEqual([before.statuses, before.checks, before.report]);
  expect(repo.read(pr.branch, 'd.txt')).toBe('one\n');

  await sendCommand(`approve ${digestIn(threadReplies()[0].body)}`, withModel);
  expect(repo.read(pr.branch, 'd.txt')).toBe('two\n');
  expect(checkStates().status).toBe('success');
  expect(threadReplies().map(({ body }) => body)).toEqual([expect.stringContaining('The patch was pushed')]);
});

test('a second fix builds on the waiting one, and is moved to the new commit if only the first is approved', async () => {
  const { models, repo, pr, open, sendCommand, replies, report, checkStates } = createScenario(
    { check: GATED },
    { files: FILES },
  );
  models.answer(script({ paths: ['c.txt'], replies: [change(edit('d.txt', 'one', 'two'))] }));
  await open(withModel);
  const first = digestIn(report());
  await sendCommand('fix Count to two in d.txt', withModel);
  expect(replies()[0]).toMatch(/includes the earlier fixes[\s\S]*1\. Fix c\.txt[\s\S]*2\. Edit d\.txt/);
  const second = digestIn(replies()[0]);

  await sendCommand(`approve ${first}`, withModel);
  expect(['c.txt', 'd.txt'].map((path) => repo.read(pr.branch, path))).toEqual(['good c.txt\n', 'one\n']);
  expect(replies()).toEqual([expect.stringContaining('tested again'), expect.stringContaining('needs a new approval')]);
  await sendCommand(`approve ${second}`, withModel);
  expect(replies().at(-1)).toContain('This approval is invalid');

  await sendCommand('approve', withModel);
  expect(repo.read(pr.branch, 'd.txt')).toBe('two\n');
  expect(models.calls.filter(isRequest)).toHaveLength(1);
  expect(checkStates().status).toBe('success');
});

test("in a finding's thread, a fix replaces the one that waits for that finding, and the label approves it", async () => {
  const { models, repo, pr, open, run } = createScenario({ check: GATED }, { files: FILES });
  models.answer(script({ paths: ['b.txt', 'c.txt'], replies: [change(edit('c.txt', 'bad', 'better'))] }));
  await open(withModel);
  const inReplyTo = pr.reviewComments.find(({ path }) => path === 'c.txt');
  await run(pr.commentInThread('alice', '/sluice fix Say "better"', { inReplyTo }), withModel);
  await run(pr.label('alice', 'sluice:approve'), withModel);
  expect(['b.txt', 'c.txt'].map((path) => repo.read(pr.branch, path))).toEqual(['good b.txt\n', 'better c.txt\n']);
});

test('approve --only pushes exactly the chosen fixes, and nothing if they fail the tests', async () => {
  const { models, repo, pr, open, sendCommand, replies, report, fixPushes, checkStates } = createScenario(
    { config: { fail_on: 'high' }, check: GATED },
    { files: FILES },
  );
  models.answer(script({ paths: NAMES }));
  await open(withModel);
  expect(report()).toMatch(/Fix 1\. Fix a\.txt.*\n- Fix 2\. Fix b\.txt.*\n- Fix 3\. Fix c\.txt/);
  const calls = models.calls.length;

  await sendCommand('approve --only 1,4', withModel);
  await sendCommand('approve --only 1,3', withModel);
  expect(replies()[0]).toContain('there is no fix 4');
  expect(replies()[1]).toMatch(/Nothing was pushed.*Fix a\.txt.*The whole fix is still waiting/);
  expect([fixPushes().length, models.calls.length]).toEqual([0, calls]);

  await sendCommand(`approve ${digestIn(report())} --only 2,3`, withModel);
  expect(NAMES.map((path) => repo.read(pr.branch, path))).toEqual(['bad a.txt\n', 'good b.txt\n', 'good c.txt\n']);
  expect(fixPushes()).toHaveLength(1);
  expect(report()).toContain('a.txt is wrong.');
  expect(checkStates().status).toBe('failure');
});

test("in the App, a requested fix and a subset need the pipeline's approvers", async () => {
  const { github, models, repo, pr, replies } = createScenario(
    {
      config: { models: { standard: MODEL }, fail_on: 'high' },
      check: chain(REVIEW, FIX, TEST, gate({ required_approvals: 2 }), PUSH),
    },
    { files: FILES },
  );
  models.answer(script({ paths: ['c.txt'], replies: [change(edit('d.txt', 'one', 'two'))] }));
  repo.setPermission('bob', 'write');
  const app = await startApp(github, appEnv(github, { ...models.env, SLUICE_ALLOWED_MODELS: MODEL }));
  try {
    await app.process(pr.event('opened'));
    await app.process(pr.comment('alice', '/sluice fix Count to two'));
    expect(replies()[0]).toContain('It needs 2 approvals');
    await app.process(pr.comment('alice', '/sluice approve --only 2'));
    expect(replies()[1]).toContain('Approved so far by alice');
    await app.process(pr.comment('alice', '/sluice approve --only 2'));
    expect([replies()[2], repo.read(pr.branch, 'd.txt')]).toEqual([
      expect.stringContaining('approved it already'),
      'one\n',
    ]);

    await app.process(pr.comment('bob', '/sluice approve --only 2'));
    expect(['c.txt', 'd.txt'].map((path) => repo.read(pr.branch, path))).toEqual(['bad c.txt\n', 'two\n']);
    expect(repo.status('sluice/check', pr.head()).state).toBe('failure');
  } finally {
    await app.stop();
  }
});

test('on a fork, a requested fix is a suggestion, and without a model nothing is done', async () => {
  const { models, pr, open, sendCommand, replies } = createScenario({ check: GATED }, { files: FILES, fork: true });
  models.answer(script({ replies: [change(edit('d.txt', 'one', 'two'))] }));
  const head = pr.head();
  await open();
  await sendCommand(`fix Count to two --commit ${head}`);
  expect(replies()).toEqual([expect.stringContaining('needs a model')]);

  await sendCommand(`fix Count to two --commit ${head}`, withModel);
  expect(replies()[1]).toMatch(/the branch is in a fork[\s\S]*\+two/);
  expect(pr.reviewComments.at(-1).body).toContain('```suggestion\ntwo\n```');
  expect(pr.head()).toBe(head);
});

test('locally, fix takes the open findings without a new review, and later fixes add to the same commit', async () => {
  const { models } = createScenario({ check: GATED });
  const replies = [
    change(edit('d.txt', 'one', 'two')),
    { text: 'It is done already.' },
    change(edit('d.txt', 'two', 'three')),
  ];
  models.answer(script({ paths: ['c.txt'], replies }));
  const local = localRepo(sluiceFiles({ config: { models: { standard: MODEL } }, check: chain(REVIEW, TEST) }), FILES);
  const sluice = (...args) => local.sluice(args, { env: models.env });
  await sluice('run');

  const { json } = await sluice('fix', '--json');
  expect(json).toMatchObject({ status: 'waiting', verdict: null, waiting: [{ fixes: [{ title: 'Fix c.txt' }] }] });
  expect(models.calls.filter(({ task }) => task === 'review')).toHaveLength(1);
  expect((await sluice('fix', 'Count to two')).stdout).toMatch(/1\. Fix c\.txt.*\n +2\. Edit d\.txt/);
  expect((await sluice('approve')).code).toBe(0);
  const unchanged = await sluice('fix', 'Count to two');
  expect([unchanged.code, unchanged.stdout]).toEqual([1, expect.stringContaining('It is done already.')]);

  expect((await sluice('fix', 'Count to three', '--yes', '--apply')).code).toBe(0);
  expect([local.git('show', 'HEAD:c.txt'), local.git('show', 'HEAD:d.txt')]).toEqual(['good c.txt', 'three']);
});

test("a subset of one file's fixes is formatted, and no other file is", async () => {
  const { models } = createScenario({ check: GATED });
  const lines = ['first bad', '-', '-', '-', '-', 'second bad'];
  const fixOf = (word, finding) => ({
    finding,
    title: `Fix ${word}`,
    edits: [edit('e.txt', `${word} bad`, `${word} teh fix`)],
  });
  const findings = [
    modelFinding('e.txt', 1, lines[0], 'One is wrong.'),
    modelFinding('e.txt', 6, lines[5], 'Two is off.'),
  ];
  models.answer(scriptedReviewer({ findings, fixes: [fixOf('first', 1), fixOf('second', 2)] }));
  const format = { id: 'format', type: 'LintFixer', config: { command: "sed -i 's/teh/the/' *.txt" } };
  const local = localRepo(sluiceFiles({ check: chain(REVIEW, FIX, format, TEST, gate(), PUSH) }), {
    'e.txt': `${lines.join('\n')}\n`,
    'f.txt': 'teh rest\n',
  });
  const { stdout } = await local.sluice(['run', '--model', MODEL], { env: models.env });
  expect(stdout).toMatch(/2\. Fix second \(e\.txt:6\)[\s\S]*4\. Format \(f\.txt\)\n.*sluice approve \w+ --only 1,3/);

  expect((await local.sluice(['approve', '--only', '2', '--apply'])).code).toBe(0);
  expect(local.git('show', 'HEAD:e.txt')).toBe('first bad\n-\n-\n-\n-\nsecond the fix');
  expect(local.git('show', 'HEAD:f.txt')).toBe('teh rest');
});

test('a requested fix may loosen a test or silence a checker only on request, and the gate then says so', async () => {
  const { models } = createScenario({ check: GATED });
  const config = { models: { standard: MODEL }, test: 'node --test', lint: '! grep -Hn "debugger;$" src/*.js' };
  const { 'eslint.config.js': _, ...project } = NODE_PROJECT;
  const files = sluiceFiles({ config, check: chain(REVIEW, { id: 'test', type: 'TestRunner' }) });
  const local = localRepo({ ...files, ...project }, { 'src/tax.js': 'debugger;\n' });
  const fix = async (text, ...edits) => {
    models.answer(() => change(...edits));
    return (await local.sluice(['fix', text], { env: models.env })).stdout;
  };
  const silence = edit('src/tax.js', 'debugger;', 'debugger; // eslint-disable-line');
  expect(await fix('Do not ignore the lint error', silence)).toMatch(/Nothing was changed.*silences a checker/);

  local.commit({ 'src/tax.js': 'export const rate = 1;\n' });
  const wrong = edit('src/cart.js', 'sum + price', 'sum - price');
  const loosen = edit('test/cart.test.js', 'equal(total([1, 2]), 3)', 'ok(total([1, 2]))');
  expect(await fix('Simplify total', wrong, loosen)).toMatch(/Nothing was changed.*loosens a test/);
  expect(await fix('Relax the test', loosen)).toMatch(/It loosens a test .* in test\/cart\.test\.js/);
});

test('a repair outlasts a fix command, and a fix that --only left out is not pushed on a later commit', async () => {
  const { models, repo, pr, open, run, sendCommand, replies, report, fixPushes } = createScenario(
    { config: { require_approval: false, test: '! grep -q broken *.txt' } },
    { files: { ...FILES, 'd.txt': 'broken\n' } },
  );
  const review = script({ paths: ['c.txt'], replies: [change(edit('a.txt', 'bad', 'fine'))] });
  const repair = { json: { cause: 'A typo.', title: 'Repair d.txt', edits: [edit('d.txt', 'broken', 'one')] } };
  models.answer((request) => (/repair/i.test(request.system.slice(0, 200)) ? repair : review(request)));
  await open(withModel);
  await sendCommand('fix Reword a.txt', withModel);
  expect(replies()[0]).toMatch(
    /The cause: A typo[\s\S]*1\. Repair d\.txt.*\n- Fix 2\. Fix c\.txt.*\n- Fix 3\. Edit a\.txt/,
  );
  await sendCommand('approve --only 1,3', withModel);
  const read = () => ['a.txt', 'c.txt', 'd.txt'].map((path) => repo.read(pr.branch, path));
  expect(read()).toEqual(['fine a.txt\n', 'bad c.txt\n', 'one\n']);

  const event = pr.push({ 'e.txt': 'more\n' });
  const pushes = fixPushes().length;
  await run(event, withModel);
  expect(fixPushes()).toHaveLength(pushes);
  expect(report('pr-review')).toContain('A maintainer chose only some of the previous fixes');
});

test('locally, an approved fix that is not merged is kept when another fix replaces it', async () => {
  const { models } = createScenario({ check: GATED });
  models.answer(script({ paths: ['c.txt'], replies: [change(edit('d.txt', 'one', 'two'))] }));
  const local = localRepo(sluiceFiles({ config: { models: { standard: MODEL } }, check: GATED }), FILES);
  const sluice = (...args) => local.sluice(args, { env: models.env });
  await sluice('fix', 'Count to two', '--yes');
  const { stderr } = await sluice('run', '--yes');
  const [kept] = /sluice\/fix\/feature-\w+/.exec(stderr);

  local.git('merge', '--ff-only', 'sluice/fix/feature');
  local.git('cherry-pick', kept);
  expect([local.git('show', 'HEAD:c.txt'), local.git('show', 'HEAD:d.txt')]).toEqual(['good c.txt', 'two']);
});

test('two fixes with the same title on the same line are told apart', async () => {
  const { models } = createScenario({ check: GATED });
  const findings = [
    modelFinding('e.txt', 1, 'left', 'The first word is wrong.'),
    { ...modelFinding('e.txt', 1, 'right', 'Nobody may read this secret.'), category: 'security' },
  ];
  const fixes = [edit('e.txt', 'left', 'ONE'), edit('e.txt', 'right', 'TWO')].map((each, index) => ({
    finding: index + 1,
    title: 'Reword',
    edits: [each],
  }));
  models.answer(scriptedReviewer({ findings, fixes }));
  const local = localRepo(sluiceFiles({ check: GATED }), { 'e.txt': 'left and right\n' });
  const { stdout } = await local.sluice(['run', '--model', MODEL], { env: models.env });
  expect(stdout).toMatch(/1\. Reword \(e\.txt:1\), which writes "ONE"\n +2\. Reword .*"TWO"/);
});

test('a requested fix does not take over the fix for a withdrawn finding', async () => {
  const { models, repo, pr, open, run, sendCommand } = createScenario({ check: GATED }, { files: FILES });
  const others = script({ paths: ['b.txt', 'c.txt'], replies: [change(edit('d.txt', 'one', 'two'))] });
  const withdrawal = { json: { answer: 'You are right.', withdraw: true } };
  models.answer((request) => (request.task === 'reply' ? withdrawal : others(request)));
  await open(withModel);
  const inReplyTo = pr.reviewComments.find(({ path }) => path === 'c.txt');
  await run(pr.commentInThread('alice', 'No, that word is intended.', { inReplyTo }), withModel);
  await sendCommand('fix Count to two', withModel);
  await sendCommand('approve', withModel);
  const contents = ['b.txt', 'c.txt', 'd.txt'].map((path) => repo.read(pr.branch, path));
  expect(contents).toEqual(['good b.txt\n', 'bad c.txt\n', 'two\n']);
});
