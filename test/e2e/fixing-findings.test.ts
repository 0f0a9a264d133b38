import { expect, test } from 'vitest';
import { checkPipeline, REVIEW } from '../support/pipelines.ts';
import {
  CANNED_ANALYZER,
  cannedReport,
  chain,
  modelFinding,
  numberedLines,
  scriptedReviewer,
  TIDY,
  taskOf,
} from '../support/samples.ts';
import { useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();

const BUG = 'list[list.length]';
const source = (expression) => `export function last(list) {\n  return ${expression};\n}\n`;
const lastFinding = (quote) => ({
  ...modelFinding('last.js', 2, quote, 'The last index is `length - 1`, so `i <= n` and `a || b` never hold.'),
  severity: 'critical',
  title: 'Reads past the end',
  remedy: 'Use `list.at(-1)`.',
});

/** The model replaces the bug with `replacement`, and the verifier says whether the problem is still there. */
function scenarioWithFix(replacement, { holds }) {
  const tests = { id: 'test', type: 'TestRunner', config: { test_command: 'test -s last.js' } };
  const nodes = chain(REVIEW, { id: 'fix', type: 'AutoFixer' }, tests, TIDY.approval, TIDY.publish);
  const scenario = createScenario(checkPipeline(nodes), { files: { 'last.js': source(BUG) } });
  const fixes = [{ finding: 1, title: 'Use at', edits: [{ path: 'last.js', old_text: BUG, new_text: replacement }] }];
  const script = scriptedReviewer({ findings: [lastFinding(BUG)], fixes });
  const judgements = [{ finding: 1, holds, reason: 'See the index.' }];
  scenario.models.answer((request) =>
    taskOf(request) === 'verify fixes' ? { json: { judgements } } : script(request),
  );
  return scenario;
}

test('suggests a tested fix in the inline comment, and resolves the thread once the verified fix is pushed', async () => {
  const { pr, open, sendCommand, checkStates, report } = scenarioWithFix('list.at(-1)', { holds: false });
  await open(withModel);

  const [comment] = pr.reviewComments;
  expect(comment).toMatchObject({ path: 'last.js', line: 2, side: 'RIGHT', start_line: null });
  expect(comment.body).toContain(`**Reads past the end** · critical\n\n${lastFinding(BUG).message}`);
  expect(comment.body).toContain(
    '**Remedy:** Use `list.at(-1)`.\n\n```suggestion\n  return list.at(-1);\n```\n\nTested',
  );

  await sendCommand('approve', withModel);
  expect(checkStates().status).toBe('success');
  expect(comment.resolvedBy).toBe('github-actions[bot]');
  expect(report()).toContain('Fixed in');
});

test('a fix that leaves the problem is only an attempt, and its finding stays open although the tests pass', async () => {
  const wrong = 'list.at(list.length)';
  const { repo, pr, models, open, run, sendCommand, checkStates, report } = scenarioWithFix(wrong, { holds: true });
  await open(withModel);
  expect(pr.reviewComments[0].body).toContain('Fix attempted, but the verifier says that the problem is still there');

  const { result } = await sendCommand('approve', withModel);
  expect(repo.read(pr.head(), 'last.js')).toBe(source(wrong));
  expect(result.findings).toMatchObject([{ fixed: false, fix_attempted: true }]);
  expect(checkStates().status).toBe('failure');
  expect(report()).toContain('_fix attempted_');
  expect(report()).not.toContain('Fixed in');
  expect(repo.git('log', '-1', '--format=%B', pr.head())).toMatch(/^fix: attempt to fix 1 review finding/);

  models.answer(scriptedReviewer({ findings: [lastFinding(wrong)] }));
  await run(pr.push({ 'notes.txt': 'More.\n' }), withModel);
  expect(report()).toContain('Since the last review: 1 still open.');
  expect(pr.reviewComments.map(({ resolvedBy }) => resolvedBy)).toEqual([null]);
});

test('a second run on the same commit posts no second review of 800 findings', async () => {
  const findings = Array.from({ length: 800 }, (_, index) => ({ path: 'a.js', line: index + 1 }));
  const { pr, open, sendCommand, report } = createScenario(checkPipeline([REVIEW], CANNED_ANALYZER), {
    base: cannedReport(findings),
    files: { 'a.js': numberedLines(800) },
  });
  await open();
  await sendCommand('run');

  expect([pr.reviews.length, pr.reviewComments.length]).toEqual([1, 30]);
  expect(report()).toContain('Since the last review: 800 still open.');
});

test('findings on a deleted line, without a place and of uncertain truth all reach the author', async () => {
  const guard = '  if (!user.isOwner) throw new Error("Forbidden");\n';
  const remove = (check) => `export function remove(user, doc) {\n${check}  doc.delete();\n}\n`;
  const nodes = chain(REVIEW, { id: 'fix', type: 'AutoFixer' });
  const { repo, pr, models, open, report } = createScenario(checkPipeline(nodes), {
    base: { 'remove.js': remove(guard) },
    files: { 'remove.js': remove('') },
  });
  const findings = [
    modelFinding('remove.js', 2, guard.trim(), 'Anyone can now remove a document.'),
    { severity: 'medium', category: 'bugs', message: 'No migration comes with this.' },
    { ...modelFinding('remove.js', 2, 'doc.delete();', 'The promise may be lost.'), severity: 'critical' },
  ];
  const judgements = [true, true, null].map((holds, index) => ({ finding: index + 1, holds, reason: 'As read.' }));
  const script = scriptedReviewer({ findings });
  models.answer((request) => (taskOf(request) === 'verify' ? { json: { judgements } } : script(request)));
  const { code, result } = await open(withModel);

  expect([code, result.uncertain.length]).toEqual([0, 1]);
  expect(pr.reviewComments).toMatchObject([{ path: 'remove.js', side: 'LEFT', line: 2 }]);
  expect(report()).toMatch(/Anyone can now[\s\S]*No migration[\s\S]*Uncertain: 1 problem[\s\S]*promise may be lost/);
  expect(repo.check('sluice / check / review').annotations).toHaveLength(1);
  const { prompt } = models.calls.find((call) => taskOf(call) === 'fix');
  expect(prompt).toContain('No migration');
  expect(prompt).not.toContain('promise may be lost');
});
