// A patch reaches the user even if no PRCreator pushes it.

import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { newFolder } from '../support/processes.ts';
import { reportMarkedLines } from '../support/reviews.ts';
import { chain, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';
import { useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();
const edit = (id, command, rest) => ({ id, type: 'Command', config: { command, writes: true }, ...rest });
const ADD_FILE = edit('add', 'echo added > added.txt');
const openLocal = (nodes) => localRepo(sluiceFiles({ tidy: nodes }), TYPO);
const read = (local, path) => readFileSync(join(local.root, path), 'utf8');

test('--yes --apply commits the edits of two last nodes as one untested patch, with no PRCreator', async () => {
  const local = openLocal([...chain(TIDY.format, TIDY.test), ADD_FILE]);
  const { code, json } = await local.sluice(['run', '--yes', '--apply', '--json']);
  expect(code).toBe(0);
  expect(json.patches).toHaveLength(1);
  expect(json.patch).toMatchObject({ tests: 'untested', applied: true, commit: local.git('rev-parse', 'HEAD') });
  expect([read(local, 'notes.txt'), read(local, 'added.txt')]).toEqual(['the notes\n', 'added\n']);
  expect(local.git('log', '-1', '--format=%B')).toContain('Untested');
});

test('--apply without --yes leaves an untested patch in a file, and applies a tested one', async () => {
  const untested = openLocal([TIDY.format]);
  const { code, stderr } = await untested.sluice(['run', '--apply']);
  expect([code, read(untested, 'notes.txt')]).toEqual([1, 'teh notes\n']);
  execFileSync('sh', ['-c', /run `(git apply .*)`/.exec(stderr)[1]], { cwd: untested.root });
  expect(read(untested, 'notes.txt')).toBe('the notes\n');

  const tested = openLocal(chain(TIDY.format, TIDY.test));
  expect((await tested.sluice(['run', '--apply'])).code).toBe(0);
  expect(read(tested, 'notes.txt')).toBe('the notes\n');
});

test('conflicting patches are both offered, and --apply takes only the first', async () => {
  const local = openLocal([TIDY.format, edit('shout', 'echo NOTES > notes.txt')]);
  const { code, json, stderr } = await local.sluice(['run', '--yes', '--apply', '--json']);
  expect(json.patches).toMatchObject([
    { applied: true, diff: expect.stringContaining('+the notes') },
    { applied: false, diff: expect.stringContaining('+NOTES'), reason: 'it conflicts with the patch of format' },
  ]);
  expect([code, read(local, 'notes.txt')]).toEqual([1, 'the notes\n']);
  expect(stderr).toContain(json.patches[1].apply_command);
});

test("an edit beside a PRCreator's branch is applied on top of the tested commit", async () => {
  const local = openLocal([...chain(TIDY.format, TIDY.test, TIDY.publish), ADD_FILE]);
  const { json } = await local.sluice(['run', '--yes', '--apply', '--json']);
  expect(json.patches).toMatchObject([
    { state: 'pushed', tests: 'passed', files: [{ path: 'notes.txt' }], commit: local.git('rev-parse', 'HEAD^') },
    { state: 'offered', tests: 'untested', files: [{ path: 'added.txt' }], commit: local.git('rev-parse', 'HEAD') },
  ]);
});

test('a scheduled run that only makes a patch opens an issue with it', async () => {
  const { repo, run } = createScenario({ tidy: [ADD_FILE] });
  await run({ name: 'schedule', payload: { schedule: '0 3 * * *' } }, { inputs: { pipeline: 'tidy' } });
  expect(repo.issues.find(({ title }) => title === 'Sluice: tidy on main').body).toContain('+added');
});

test('a patch that is too long for the comment is saved as a file, and the command in the comment applies it', async () => {
  const { repo, pr, open, report, fixPushes } = createScenario({ tidy: [TIDY.format, edit('list', 'seq 20000 > n')] });
  await open();
  expect(fixPushes()).toEqual([]);
  const clone = newFolder();
  const origin = repo.git('rev-parse', '--absolute-git-dir').trim();
  execFileSync('git', ['clone', '--quiet', '--branch', pr.branch, origin, clone]);
  execFileSync('sh', ['-c', /^git fetch origin .*/m.exec(report())[0]], { cwd: clone, stdio: 'pipe' });
  expect(read({ root: clone }, 'notes.txt')).toBe('the notes\n');
  expect(read({ root: clone }, 'n')).toMatch(/^1\n.*\n20000\n$/s);
});

test('the thread of a parallel reviewer is resolved when the author fixes its finding, and the others stay open', async () => {
  const parallel_options = { strategy: 'partition', partition_by: 'file', max_workers: 2 };
  const files = { 'a.js': 'run(1); // medium: It is wrong in a.\n', 'b.js': 'run(2); // medium: It leaks in b.\n' };
  const { models, pr, open, run } = createScenario(
    { check: [{ id: 'review', type: 'CodeReviewer', parallel_options }] },
    { files },
  );
  models.answer(reportMarkedLines);
  await open(withModel);
  await run(pr.push({ 'a.js': 'run(3);\n' }), withModel);
  const threads = pr.reviewComments.map(({ path, resolvedBy }) => [path, Boolean(resolvedBy)]);
  expect(Object.fromEntries(threads)).toEqual({ 'a.js': true, 'b.js': false });
});

test('an explanation without a link is rendered, and the status passes', async () => {
  const { models, open, report, checkStates } = createScenario(
    { check: [{ id: 'explain', type: 'CodeExplainer' }] },
    { files: { 'a.js': 'run(1);\n' } },
  );
  models.answer(() => ({ text: '```markdown\nIt starts **one** run.\n```' }));
  await open(withModel);
  expect(report()).toContain('It starts **one** run.');
  expect(report()).not.toContain('```markdown');
  expect([checkStates().status, models.calls.length]).toEqual(['success', 1]);
});
