// Which of an AutoFixer's fixes count as fixed, what its models are told, and which fixes become suggestions.
import { afterAll, describe, expect, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { startModels } from '../support/model-server.ts';
import { modelFinding, NODE_PROJECT, numberedLines, scriptedReviewer, taskOf } from '../support/samples.ts';
import { runNodes } from './run-nodes.ts';

const models = await startModels();
afterAll(() => models.close());

const REVIEW = { id: 'review', type: 'CodeReviewer' };
const FIX = { id: 'fix', type: 'AutoFixer' };

const repo = localRepo(
  { 'AGENTS.md': 'Never return undefined.\n', 'old.js': numberedLines(20) },
  {
    'last.js': `${numberedLines(9)}export const last = (list) => list[list.length];\nexport default last;\n`,
    'other.js': 'export const unrelated = 1;\n',
    'old.js': numberedLines(20, (line) => line === 1),
  },
);
const FINDING = {
  ...modelFinding('last.js', 10, 'list[list.length]', 'It reads past the end.'),
  remedy: 'Subtract 1.',
};
const edit = (old_text, new_text, path = 'last.js') => ({ path, old_text, new_text });
const CORRECT = edit('list[list.length]', 'list.at(-1)');

async function fixWith({ edits = [CORRECT], finding = FINDING, verifier = undefined, between = [] } = {}) {
  const script = scriptedReviewer({ findings: [finding], fixes: [{ finding: 1, title: 'Fix last', edits }] });
  models.answer((request) => (taskOf(request) === 'verify fixes' && verifier) || script(request));
  const { fix, calls } = await runNodes(repo, [REVIEW, ...between, FIX], { models });
  expect(fix.result.fixes).toHaveLength(1);
  return { ...fix.result.fixes[0], calls };
}

describe("a model's fix", () => {
  const judge = (...judgements) => ({ json: { judgements } });

  test.each([
    ['says that the problem is gone', judge({ finding: 1, holds: false, reason: 'Gone.' })],
    ['writes that loosely', judge({ finding: '1', holds: 'false' }, null)],
  ])('is confirmed if the verifier %s', async (_, verifier) => {
    const { findings, attempted } = await fixWith({ verifier });
    expect([findings.length, attempted]).toEqual([1, undefined]);
  });

  test.each([
    ['still sees the problem', judge({ finding: 1, holds: true, reason: 'Same index.' }), /still there: Same index$/],
    ['contradicts itself', judge({ finding: 1, holds: false }, { finding: 1, holds: true }), /still there$/],
    ['judges only another finding', judge({ finding: 2, holds: false, reason: '' }), /no clear answer/],
    ['is unsure', judge({ finding: 1, holds: null, reason: 'Hard to say.' }), /no clear answer/],
    ['doubts its own answer', judge({ finding: 1, holds: false, unsure: true }), /no clear answer/],
    ['fails', { status: 400 }, /call to verify it failed/],
  ])('is only an attempt if the verifier %s', async (_, verifier, reason) => {
    expect(await fixWith({ verifier })).toMatchObject({
      findings: [],
      attempted: { findings: [expect.any(String)], reason: expect.stringMatching(reason) },
    });
  });

  test('is written and verified with the guidelines, the description, the diff and the remedy', async () => {
    const [fix, verify] = (await fixWith()).calls.slice(-2);
    expect([fix, verify].map(({ headers }) => headers['x-sluice-task'])).toEqual(['fix', 'verify']);
    for (const { system, prompt, tools } of [fix, verify]) {
      expect(system).toContain('Never return undefined.');
      expect(prompt).toMatch(/Tax[\s\S]*\+ export const unrelated[\s\S]*Subtract 1\./);
      expect(tools).toContain('read_diff');
    }
    expect(verify.prompt).toContain('\n+export const last = (list) => list.at(-1);');
  });

  const FIXED_LINE = 'export const last = (list) => list.at(-1);';
  const command = (script) => [{ id: 'edit', type: 'Command', config: { command: script, writes: true } }];

  test.each([
    ['on its line', {}, { line: 10, endLine: 10, lines: [FIXED_LINE] }],
    [
      'on the line before',
      { edits: [edit('v9 = 8', 'v9 = 0')] },
      { line: 9, endLine: 10, lines: ['const v9 = 0;', 'export const last = (list) => list[list.length];'] },
    ],
    [
      'below an earlier edit',
      { between: command("sed -i '1i // new' last.js") },
      { line: 10, endLine: 10, lines: [FIXED_LINE] },
    ],
  ])('is a suggestion if it is %s', async (_, options, suggestion) => {
    expect((await fixWith(options)).suggestion).toEqual(suggestion);
  });

  test.each([
    ['also edits another file', { edits: [CORRECT, edit('= 1', '= 2', 'other.js')] }],
    ['also edits a distant line', { edits: [CORRECT, edit('v1 = 0', 'v1 = 1')] }],
    ['builds on an earlier edit', { between: command("sed -i 's/const last/let last/' last.js") }],
    [
      'is outside the diff',
      { finding: modelFinding('old.js', 15, 'v15 = 14'), edits: [edit('= 14', '= 0', 'old.js')] },
    ],
  ])('is no suggestion if it %s', async (_, options) => {
    expect((await fixWith(options)).suggestion).toBeUndefined();
  });
});

describe("a linter's finding", () => {
  const OLD = 'export const old = (n) => n == 0;\n\n';
  const linted = localRepo(
    { ...NODE_PROJECT, 'src/tax.js': OLD },
    { 'src/tax.js': `${OLD}export const isFree = (n) => n == 1;\n` },
  );

  test.each([
    ['is fixed, although the rule reports an old problem in the file', 'n === 1;', undefined],
    ['stays open if the fix only rewrites it', '1 == n;', 'the linter still reports a problem there'],
    ['stays open if the fix breaks the syntax', 'n === ;', 'the linter still reports a problem there'],
  ])('%s', async (_, text, reason) => {
    const edits = [edit('n == 1;', text, 'src/tax.js')];
    models.answer(scriptedReviewer({ fixes: [{ finding: 1, title: 'Compare strictly', edits }] }));
    const { fix, calls } = await runNodes(linted, [REVIEW, FIX], { models });
    expect(fix.result.fixes.map(({ attempted }) => attempted?.reason)).toEqual([reason]);
    expect(calls.map(taskOf)).not.toContain('verify fixes');
  });

  test("stays open after the linter's own fix if the linter cannot run again", async () => {
    let runs = 0;
    const answer = ({ script }) => (script.includes('eslint') && runs++ > 0 ? { exitCode: 2 } : undefined);
    const local = localRepo(NODE_PROJECT, { 'src/a.js': 'export function f() {\n  var a = 1;\n  return a;\n}\n' });
    const { fix } = await runNodes(local, [REVIEW, FIX], { answer });
    expect(fix.result.summary).toBe('Made a fix for 0 of 1 finding; 1 fix attempted but not confirmed');
  });
});
