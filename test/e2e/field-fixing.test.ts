import { describe, expect, test } from 'vitest';
import { askedTo, chain, reviewer, TIDY } from '../support/samples.ts';
import { checking, claim, leftOut, nodeOf, numbered, REVIEW, shell, useScenes, withModel } from '../support/scene.ts';

const scene = useScenes();

const PUSH = chain(TIDY.format, TIDY.test, TIDY.publish);
const FIX = { id: 'fix', type: 'AutoFixer' };
const passes = (test_command) => ({ ...TIDY.test, config: { test_command } });
const fixOf = (finding, ...edits) => ({ finding, title: `Mend ${finding}`, edits });
const branchPushes = (repo) => repo.pushes.filter(({ ref }) => ref !== 'refs/heads/sluice/state');

describe('fixing and pushing', () => {
  test('the model replaces a function body with a comment; a file with CRLF line ends, or a byte-order mark', async () => {
    const body = '  const net = sum(prices);\n  const tax = net * 0.2;\n  log(net, tax);\n  return net + tax;\n';
    const windows = (value) => `\ufeffconst a = 1;\r\nconst b = ${value};\r\nconst c = 'é';\nconst d = 4;`;
    const { repo, pr, models, open } = scene(checking(chain(REVIEW, FIX, passes('true'), TIDY.publish)), {
      base: { '.gitattributes': '* text=auto eol=lf\n' },
      files: { 'a.js': `function total(prices) {\n${body}}\n`, 'b.js': windows('2') },
    });
    const lazy = fixOf(1, { path: 'a.js', old_text: body, new_text: '  // ... rest of the function is unchanged\n' });
    const exact = fixOf(2, {
      path: 'b.js',
      old_text: 'const a = 1;\nconst b = 2;',
      new_text: 'const a = 1;\nconst b = 3;',
    });
    const findings = [claim('a.js', 2, 'sum(prices)'), claim('b.js', 2, 'const b')];
    models.answer(reviewer({ findings, fixes: [lazy, exact] }));
    const head = pr.head();
    const { result } = await open(withModel);

    expect(leftOut(result)).toMatch(/a\.js:2: its edit was refused: .*drops code/);
    expect(repo.git('diff', '--name-only', head, pr.head())).toBe('b.js');
    expect(repo.read(pr.head(), 'b.js', 'buffer')).toEqual(Buffer.from(windows('3')));
    expect(models.calls.filter((call) => askedTo(call) === 'fix')).toHaveLength(2);
  });

  test('one patch holds a rename and an edit; the fix touches .github/workflows/; it is pushed with the Actions token', async () => {
    const workflow = '.github/workflows/ci.yml';
    const edit = [
      'mv a.js b.js && echo "// moved" >> b.js',
      `sed -i s/teh/the/ ${workflow}`,
      'mv c.js .github/workflows/c.js && echo "// moved" >> .github/workflows/c.js',
    ];
    const { repo, pr, open, report } = scene(
      checking(
        chain(
          shell('edit', edit.join(' && '), { writes: true }),
          passes(`grep -q teh ${workflow} && test -f c.js`),
          TIDY.publish,
        ),
      ),
      {
        base: { 'a.js': numbered(20), 'c.js': 'one\ntwo\nthree\nfour\nfive\nsix\nseven\n' },
        files: { [workflow]: 'name: teh tests\n' },
      },
    );
    const head = pr.head();
    await open();

    expect(repo.git('diff', '--name-status', head, pr.head())).toMatch(/^R0\d\d\ta\.js\tb\.js$/);
    expect(repo.refusedPushes).toEqual([]);
    expect(pr.reviewComments).toMatchObject([
      { path: workflow, body: expect.stringContaining('```suggestion\nname: the tests\n') },
    ]);
    expect(repo.status('sluice/check', pr.head()).state).toBe('success');
    expect(repo.check('sluice / check', pr.head()).conclusion).toBe('success');
    expect(report()).toContain('other workflows need a person’s go-ahead to run on it, or an App token');
  });

  test('a commit lands on the branch between review and push: no push, and the run is superseded', async () => {
    const { repo, pr, github, open } = scene(checking(PUSH));
    const lift = github.intercept(({ kind, phase }) => {
      if (kind !== 'push' || phase !== 'after' || !repo.git('log', '-p', 'sluice/state').includes('push_started'))
        return;
      pr.commit({ 'late.txt': 'late\n' });
      lift();
    });
    const { code, outputs } = await open();

    expect([code, outputs.status]).toEqual([0, 'superseded']);
    expect(branchPushes(repo)).toEqual([]);
    expect(repo.read(pr.head(), 'late.txt')).toBe('late\n');
  });

  test('a ruleset demands signed commits: the fix goes through createCommitOnBranch', async () => {
    const { repo, pr, open } = scene(checking(PUSH));
    repo.addRuleset({ branches: pr.branch, rules: ['required_signatures'] });
    await open();

    expect(repo.signedCommits).toEqual([pr.head()]);
    expect(repo.read(pr.head(), 'notes.txt')).toBe('the notes\n');
  });

  test('a ruleset demands signed commits, and refuses the signed one: explained, not retried', async () => {
    const { repo, pr, github, open, report } = scene(checking(PUSH, { sign_commits: true }));
    repo.addRuleset({ branches: pr.branch, rules: ['required_signatures', 'pull_request'] });
    const earlier = github.requests.length;
    const { result } = await open();

    expect(nodeOf(result, 'publish').error.kind).toBe('refused');
    expect(report()).toContain('Changes must be made through a pull request');
    expect(
      github.requests.slice(earlier).filter(({ body }) => body?.query?.includes('createCommitOnBranch')),
    ).toHaveLength(1);
    expect(repo.status('sluice/check').state).toBe('success');
  });

  test('the state branch is refused by a ruleset: a review still posts, and a gate fails clearly', async () => {
    const { repo, pr, models, open, report } = scene(
      checking(chain(REVIEW, TIDY.format, TIDY.test, TIDY.approval, TIDY.publish)),
    );
    repo.addRuleset({ branches: 'sluice/*' });
    models.answer(reviewer({ findings: [claim('notes.txt', 1, 'teh notes')] }));
    const { result } = await open(withModel);

    expect(pr.reviewComments).toHaveLength(1);
    expect(report()).toMatch(/⚠️.*creations being restricted/);
    expect(nodeOf(result, 'approval').error).toMatchObject({
      kind: 'state',
      message: expect.stringContaining('cannot wait for approval'),
    });
    expect(repo.pushes).toEqual([]);
  });
});
