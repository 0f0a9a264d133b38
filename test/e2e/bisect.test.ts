import { afterAll, expect, test } from 'vitest';
import { runAction } from '../support/action.ts';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { NO_VAR, reportMarkedLines } from '../support/reviews.ts';
import { chain, MODEL, sluiceFiles, TIDY, taskOf } from '../support/samples.ts';

const [github, models] = await Promise.all([startGitHub(), startModels()]);
afterAll(() => Promise.all([github.close(), models.close()]));

const project = (test) => ({
  ...NO_VAR.files,
  ...sluiceFiles({
    config: NO_VAR.config,
    autofix: chain(
      { id: 'review', type: 'CodeReviewer' },
      { id: 'fix', type: 'AutoFixer' },
      { id: 'test', type: 'TestRunner', config: test },
      TIDY.publish,
    ),
  }),
});
const NAMES = [...'abcdefgh'];
const EIGHT_FILES = Object.fromEntries(NAMES.map((name) => [`src/${name}.js`, `var ${name} = 1;\n`]));
const readFixed = (local, path) => local.git('show', `sluice/fix/feature:${path}`);

test('if one of eight fixes breaks the tests, the other seven are pushed and the comment names the dropped one', async () => {
  const suite = `const { readFileSync } = require('node:fs');
require('node:test')('f is a global', () => {
  const scope = {};
  require('node:vm').runInNewContext(readFileSync('src/f.js', 'utf8'), scope);
  require('node:assert').equal(scope.f, 1);
});
`;
  const repo = github.createRepo({ files: { ...project({ test_command: 'node suite.js' }), 'suite.js': suite } });
  const pr = repo.openPull({ files: EIGHT_FILES });
  const { code, result } = await runAction(github, repo, pr.event('opened'));

  expect(code).toBe(0);
  expect(NAMES.filter((name) => repo.read(pr.head(), `src/${name}.js`).startsWith('let'))).toEqual([...'abcdegh']);
  expect(result.patch.tests).toBe('passed');
  expect(pr.comments[0].body).toContain(
    'Dropped from the fix: 1 change</summary>\n\n- `src/f.js` no-var: Unexpected var. — with it, 1 test failed: f is a global',
  );
  const unresolved = pr.reviewComments.filter(({ resolvedBy }) => !resolvedBy);
  expect(unresolved.map(({ path }) => path)).toEqual(['src/f.js']);
  expect(unresolved[0].body).not.toContain('suggestion');
});

test('if two fixes in one file only fail together, one of them is kept', async () => {
  const command = "grep -qE 'var (b|g)' src/all.js";
  const local = localRepo(project({ test_command: command }), { 'src/all.js': Object.values(EIGHT_FILES).join('') });
  const { json } = await local.sluice(['run', '--json']);
  expect(readFixed(local, 'src/all.js').match(/var \w/g)).toEqual(['var g']);
  expect(json.dropped_fixes).toHaveLength(1);
  expect(json.patch.tests).toBe('passed');
});

test('when max_bisect_runs is used up, the untested fixes are dropped and reported', async () => {
  const local = localRepo(
    project({ test_command: 'grep -q var src/h.js', max_bisect_runs: 1, retry_flaky: 0 }),
    EIGHT_FILES,
  );
  const { json } = await local.sluice(['run', '--json']);
  expect(json.patch.files.map(({ path }) => path)).toEqual(Object.keys(EIGHT_FILES).slice(0, 4));
  expect(json.dropped_fixes.map(({ reason }) => reason)).toEqual(Array(4).fill(expect.stringContaining('no test run')));
});

test('a test that fails once is reported as flaky, and no fix is dropped', async () => {
  // It fails on its first run with the fix.
  const command = 'grep -q var src/a.js || test -e "$HOME/ran" || { touch "$HOME/ran"; false; }';
  const local = localRepo(project({ test_command: command }), { 'src/a.js': 'var a;\n' });
  const { json } = await local.sluice(['run', '--json']);
  expect(readFixed(local, 'src/a.js')).toBe('let a;');
  expect(json.notes.join()).toContain('A test is flaky');
});

test('a model gets one attempt to repair a failing fix, which is dropped if it still fails', async () => {
  const edit = (finding, name, text) => ({
    finding,
    title: `Guard ${name}`,
    edits: [{ path: `src/${name}.js`, old_text: `use(${name});`, new_text: text }],
  });
  models.answer((request) => {
    if (taskOf(request) !== 'fix') return reportMarkedLines(request);
    const sawFailure = request.prompt.includes('cannot parse src/a.js');
    return { json: { fixes: [edit(1, 'a', sawFailure ? 'guard(a);' : 'BROKEN;'), edit(2, 'b', 'BROKEN;')] } };
  });
  const command = 'for file in $(grep -rl BROKEN src); do echo "cannot parse $file"; exit 1; done';
  const local = localRepo(project({ test_command: command }), {
    'src/a.js': 'use(a); // high: a can be missing.\n',
    'src/b.js': 'use(b); // high: b can be missing.\n',
  });
  const { json } = await local.sluice(['run', '--json', '--model', MODEL], { env: models.env });
  expect(models.calls.filter((call) => taskOf(call) === 'fix')).toHaveLength(2);
  expect(readFixed(local, 'src/a.js')).toContain('guard(a);');
  expect(readFixed(local, 'src/b.js')).toContain('use(b);');
  expect(json.dropped_fixes).toMatchObject([{ title: 'Guard b', paths: ['src/b.js'] }]);
});
