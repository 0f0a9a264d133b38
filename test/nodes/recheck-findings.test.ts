// Which findings a LintFixer reports as fixed. These tests run the real ESLint.
import { expect, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { NODE_PROJECT } from '../support/samples.ts';
import { runNodes } from './run-nodes.ts';

const repo = localRepo(NODE_PROJECT, {
  'src/tax.js': 'export function isFree(n) {\n  var none = 0;\n  return n == none;\n}\n',
});

const REVIEW = { id: 'review', type: 'CodeReviewer' };
const earlierFix = (command) => ({ id: 'first', type: 'Command', config: { command, writes: true } });
const lintFixer = (command) => ({ id: 'it', type: 'LintFixer', config: { command } });

async function findFixedRules(nodes, options = {}) {
  const { review, it } = await runNodes(repo, [REVIEW, ...nodes], options);
  expect(review.result.findings.map(({ rule }) => rule)).toEqual(['eqeqeq', 'no-var']);
  expect(it.result.fixes).toHaveLength(1);
  const claimed = review.result.findings.filter(({ fingerprint }) => it.result.fixes[0].findings.includes(fingerprint));
  return { rules: claimed.map(({ rule }) => rule), notes: it.result.notes };
}

test.each([
  ['fixes one of two findings', "sed -i 's/var /const /' src/tax.js", ['no-var']],
  ["only rewrites the findings' lines", "sed -i 's/none/zero/' src/tax.js", []],
  ['leaves a file that cannot be parsed', "echo '}' >> src/tax.js", []],
])('a command that %s', async (_, command, rules) => {
  expect(await findFixedRules([lintFixer(command)])).toMatchObject({ rules });
});

test('claims only the findings that it fixed, and not those of an earlier fix that may still be dropped', async () => {
  const first = earlierFix("sed -i 's/var /const /' src/tax.js");
  expect(await findFixedRules([first, lintFixer("sed -i 's/==/===/' src/tax.js")])).toMatchObject({
    rules: ['eqeqeq'],
  });
});

test('keeps its patch and leaves the findings open if the linter cannot run again', async () => {
  let runs = 0;
  const answer = ({ script }) => (script.includes('eslint') && runs++ > 0 ? { exitCode: 2 } : undefined);
  expect(await findFixedRules([lintFixer("sed -i 's/var /const /' src/tax.js")], { answer })).toEqual({
    rules: [],
    notes: [expect.stringContaining('The findings of eslint stay open')],
  });
});

test('tells two findings of one rule apart, where an earlier fix removed the first', async () => {
  const two = localRepo(NODE_PROJECT, { 'src/tax.js': 'export var a = 1;\nexport var b = 2;\n' });
  const nodes = [
    REVIEW,
    earlierFix("sed -i 's/var a/const a/' src/tax.js"),
    lintFixer("sed -i 's/var b/const b/' src/tax.js"),
  ];
  const { review, it } = await runNodes(two, nodes, {});
  expect(review.result.findings.map(({ line }) => line)).toEqual([1, 2]);
  expect(it.result.fixes[0].findings).toEqual([review.result.findings[1].fingerprint]);
});

test("counts the fix of a finding that was read from the repository's own lint command", async () => {
  const base = { 'package.json': JSON.stringify({ scripts: { lint: 'prettier --check src' } }), 'src/a.js': 'a();\n' };
  const { review, it } = await runNodes(
    localRepo(base, { 'src/a.js': 'a( );\n' }),
    [REVIEW, { id: 'it', type: 'LintFixer' }],
    {},
  );
  expect(review.result.findings).toMatchObject([{ path: 'src/a.js', rule: 'format' }]);
  expect(it.result.fixes[0].findings).toEqual([review.result.findings[0].fingerprint]);
});
