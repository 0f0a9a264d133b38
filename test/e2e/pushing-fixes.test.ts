import { describe, expect, test } from 'vitest';
import { findNode, leftOutText } from '../support/outputs.ts';
import { checkPipeline, commandNode, REVIEW } from '../support/pipelines.ts';
import { chain, modelFinding, numberedLines, scriptedReviewer, TIDY, taskOf } from '../support/samples.ts';
import { useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();

const FIX_AND_PUSH = chain(TIDY.format, TIDY.test, TIDY.publish);
const FIX = { id: 'fix', type: 'AutoFixer' };
const testRunner = (test_command) => ({ ...TIDY.test, config: { test_command } });
const fixOf = (finding, ...edits) => ({ finding, title: `Fix ${finding}`, edits });
const branchPushes = (repo) => repo.pushes.filter(({ ref }) => ref !== 'refs/heads/sluice/state');

describe('fixing and pushing', () => {
  test('refuses an edit that replaces code with a comment, and keeps CRLF line endings and a byte-order mark', async () => {
    const body = '  const net = sum(prices);\n  const tax = net * 0.2;\n  log(net, tax);\n  return net + tax;\n';
    const windows = (value) => `\ufeffconst a = 1;\r\nconst b = ${value};\r\nconst c = 'é';\nconst d = 4;`;
    const { repo, pr, models, open } = createScenario(
      checkPipeline(chain(REVIEW, FIX, testRunner('true'), TIDY.publish)),
      {
        base: { '.gitattributes': '* text=auto eol=lf\n' },
        files: { 'a.js': `function total(prices) {\n${body}}\n`, 'b.js': windows('2') },
      },
    );
    const truncatingFix = fixOf(1, {
      path: 'a.js',
      old_text: body,
      new_text: '  // ... rest of the function is unchanged\n',
    });
    const exactFix = fixOf(2, {
      path: 'b.js',
      old_text: 'const a = 1;\nconst b = 2;',
      new_text: 'const a = 1;\nconst b = 3;',
    });
    const findings = [modelFinding('a.js', 2, 'sum(prices)'), modelFinding('b.js', 2, 'const b')];
    models.answer(scriptedReviewer({ findings, fixes: [truncatingFix, exactFix] }));
    const head = pr.head();
    const { result } = await open(withModel);

    expect(leftOutText(result)).toMatch(/a\.js:2: its edit was refused: .*drops code/);
    expect(repo.git('diff', '--name-only', head, pr.head())).toBe('b.js');
    expect(repo.read(pr.head(), 'b.js', 'buffer')).toEqual(Buffer.from(windows('3')));
    expect(models.calls.filter((call) => taskOf(call) === 'fix')).toHaveLength(2);
  });

  test('with the Actions token, pushes a rename with an edit, and only suggests changes to .github/workflows/', async () => {
    const workflow = '.github/workflows/ci.yml';
    const edit = [
      'mv a.js b.js && echo "// moved" >> b.js',
      `sed -i s/teh/the/ ${workflow}`,
      'mv c.js .github/workflows/c.js && echo "// moved" >> .github/workflows/c.js',
    ];
    const { repo, pr, open, report } = createScenario(
      checkPipeline(
        chain(
          commandNode('edit', edit.join(' && '), { writes: true }),
          testRunner(`grep -q teh ${workflow} && test -f c.js`),
          TIDY.publish,
        ),
      ),
      {
        base: { 'a.js': numberedLines(20), 'c.js': 'one\ntwo\nthree\nfour\nfive\nsix\nseven\n' },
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

  test('does not push if a commit arrives after the review, and marks the run as superseded', async () => {
    const { repo, pr, github, open } = createScenario(checkPipeline(FIX_AND_PUSH));
    const removeInterceptor = github.intercept(({ kind, phase }) => {
      if (kind !== 'push' || phase !== 'after' || !repo.git('log', '-p', 'sluice/state').includes('push_started'))
        return;
      pr.commit({ 'late.txt': 'late\n' });
      removeInterceptor();
    });
    const { code, outputs } = await open();

    expect(code).toBe(0);
    expect(outputs.status).toBe('superseded');
    expect(branchPushes(repo)).toEqual([]);
    expect(repo.read(pr.head(), 'late.txt')).toBe('late\n');
  });

  test('uses createCommitOnBranch when a ruleset requires signed commits', async () => {
    const { repo, pr, open } = createScenario(checkPipeline(FIX_AND_PUSH));
    repo.addRuleset({ branches: pr.branch, rules: ['required_signatures'] });
    await open();

    expect(repo.signedCommits).toEqual([pr.head()]);
    expect(repo.read(pr.head(), 'notes.txt')).toBe('the notes\n');
  });

  test('explains and does not retry when a ruleset refuses the signed commit', async () => {
    const { repo, pr, github, open, report } = createScenario(checkPipeline(FIX_AND_PUSH, { sign_commits: true }));
    repo.addRuleset({ branches: pr.branch, rules: ['required_signatures', 'pull_request'] });
    const earlier = github.requests.length;
    const { result } = await open();

    expect(findNode(result, 'publish').error.kind).toBe('refused');
    expect(report()).toContain('Changes must be made through a pull request');
    expect(
      github.requests.slice(earlier).filter(({ body }) => body?.query?.includes('createCommitOnBranch')),
    ).toHaveLength(1);
    expect(repo.status('sluice/check').state).toBe('success');
  });

  test('still posts the review when a ruleset refuses the state branch, and fails the gate with the reason', async () => {
    const { repo, pr, models, open, report } = createScenario(
      checkPipeline(chain(REVIEW, TIDY.format, TIDY.test, TIDY.approval, TIDY.publish)),
    );
    repo.addRuleset({ branches: 'sluice/*' });
    models.answer(scriptedReviewer({ findings: [modelFinding('notes.txt', 1, 'teh notes')] }));
    const { result } = await open(withModel);

    expect(pr.reviewComments).toHaveLength(1);
    expect(report()).toMatch(/⚠️.*creations being restricted/);
    expect(findNode(result, 'approval').error).toMatchObject({
      kind: 'state',
      message: expect.stringContaining('cannot wait for approval'),
    });
    expect(repo.pushes).toEqual([]);
  });
});
