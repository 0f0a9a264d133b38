import { afterAll, expect, test } from 'vitest';
import { runAction } from '../support/action.ts';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { flagger, NO_VAR } from '../support/reviews.ts';
import { askedTo, chain, MODEL, sluiceFiles, TIDY } from '../support/samples.ts';

const [github, models] = await Promise.all([startGitHub(), startModels()]);
afterAll(() => Promise.all([github.close(), models.close()]));

const project = (test) => ({
  ...NO_VAR.files,
  ...sluiceFiles({
    config: NO_VAR.config,
    mend: chain(
      { id: 'review', type: 'CodeReviewer' },
      { id: 'fix', type: 'AutoFixer' },
      { id: 'test', type: 'TestRunner', config: test },
      TIDY.publish,
    ),
  }),
});
const NAMES = [...'abcdefgh'];
const EIGHT = Object.fromEntries(NAMES.map((name) => [`src/${name}.js`, `var ${name} = 1;\n`]));
const fixed = (local, path) => local.git('show', `sluice/fix/feature:${path}`);

test('of eight fixes one breaks the tests: the other seven are pushed, and the comment names the eighth', async () => {
  const suite = `const { readFileSync } = require('node:fs');
require('node:test')('f is a global', () => {
  const scope = {};
  require('node:vm').runInNewContext(readFileSync('src/f.js', 'utf8'), scope);
  require('node:assert').equal(scope.f, 1);
});
`;
  const repo = github.createRepo({ files: { ...project({ test_command: 'node suite.js' }), 'suite.js': suite } });
  const pr = repo.openPull({ files: EIGHT });
  const { code, result } = await runAction(github, repo, pr.event('opened'));

  expect(code).toBe(0);
  expect(NAMES.filter((name) => repo.read(pr.head(), `src/${name}.js`).startsWith('let'))).toEqual([...'abcdegh']);
  expect(result.patch.tests).toBe('passed');
  expect(pr.comments[0].body).toContain(
    '**Dropped from the fix**\n\n- `src/f.js` no-var: Unexpected var. — with it, 1 test failed: f is a global',
  );
  const left = pr.reviewComments.filter(({ resolvedBy }) => !resolvedBy);
  expect(left.map(({ path }) => path)).toEqual(['src/f.js']);
  expect(left[0].body).not.toContain('suggestion');
});

test('of two fixes in one file that fail only together, one is kept', async () => {
  const command = "grep -qE 'var (b|g)' src/all.js";
  const local = localRepo(project({ test_command: command }), { 'src/all.js': Object.values(EIGHT).join('') });
  const { json } = await local.sluice(['run', '--json']);
  expect(fixed(local, 'src/all.js').match(/var \w/g)).toEqual(['var g']);
  expect(json.dropped_fixes).toHaveLength(1);
  expect(json.patch.tests).toBe('passed');
});

test('when the test runs are used up, what was not cleared is dropped and named', async () => {
  const local = localRepo(project({ test_command: 'grep -q var src/h.js', max_bisect_runs: 1, retry_flaky: 0 }), EIGHT);
  const { json } = await local.sluice(['run', '--json']);
  expect(json.patch.files.map(({ path }) => path)).toEqual(Object.keys(EIGHT).slice(0, 4));
  expect(json.dropped_fixes.map(({ reason }) => reason)).toEqual(Array(4).fill(expect.stringContaining('no test run')));
});

test('a test that fails once is called flaky, and costs no fix', async () => {
  const command = 'test -e "$HOME/ran" || { touch "$HOME/ran"; false; }';
  const local = localRepo(project({ test_command: command }), { 'src/a.js': 'var a;\n' });
  const { json } = await local.sluice(['run', '--json']);
  expect(fixed(local, 'src/a.js')).toBe('let a;');
  expect(json.notes.join()).toContain('A test is flaky');
});

test("a model's fix gets one repair round with the failure, and is dropped if it is still red", async () => {
  const edit = (finding, name, text) => ({
    finding,
    title: `Guard ${name}`,
    edits: [{ path: `src/${name}.js`, old_text: `use(${name});`, new_text: text }],
  });
  models.answer((request) => {
    if (askedTo(request) !== 'fix') return flagger(request);
    const told = request.prompt.includes('cannot parse src/a.js');
    return { json: { fixes: [edit(1, 'a', told ? 'guard(a);' : 'BROKEN;'), edit(2, 'b', 'BROKEN;')] } };
  });
  const command = 'for file in $(grep -rl BROKEN src); do echo "cannot parse $file"; exit 1; done';
  const local = localRepo(project({ test_command: command }), {
    'src/a.js': 'use(a); // high: a can be missing.\n',
    'src/b.js': 'use(b); // high: b can be missing.\n',
  });
  const { json } = await local.sluice(['run', '--json', '--model', MODEL], { env: models.env });
  expect(models.calls.filter((call) => askedTo(call) === 'fix')).toHaveLength(2);
  expect(fixed(local, 'src/a.js')).toContain('guard(a);');
  expect(fixed(local, 'src/b.js')).toContain('use(b);');
  expect(json.dropped_fixes).toMatchObject([{ title: 'Guard b', paths: ['src/b.js'] }]);
});
