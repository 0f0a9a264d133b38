// Which findings a LintFixer's change counts as the fix of, with the real ESLint.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { ROOT } from '../support/processes.ts';
import { NODE_PROJECT } from '../support/samples.ts';
import { runNodes } from './authoring-bench.ts';

const repo = localRepo(NODE_PROJECT, {
  'src/tax.js': 'export function isFree(n) {\n  var none = 0;\n  return n == none;\n}\n',
});
repo.env.PATH = `${join(ROOT, 'node_modules/.bin')}:${repo.env.PATH}`;

const REVIEW = { id: 'review', type: 'CodeReviewer' };
const tidy = (command, id = 'it') => ({ id, type: 'LintFixer', config: { command } });

async function mended(nodes, options = {}) {
  const { review, it } = await runNodes(repo, [REVIEW, ...nodes], options);
  expect(review.result.findings.map(({ rule }) => rule)).toEqual(['eqeqeq', 'no-var']);
  expect(it.result.fixes).toHaveLength(1);
  const claimed = review.result.findings.filter(({ fingerprint }) => it.result.fixes[0].findings.includes(fingerprint));
  return { rules: claimed.map(({ rule }) => rule), notes: it.result.notes };
}

test.each([
  ['mends one of two', "sed -i 's/var /const /' src/tax.js", ['no-var']],
  ['only rewrites their lines', "sed -i 's/none/zero/' src/tax.js", []],
  ['leaves a file that cannot be parsed', "echo '}' >> src/tax.js", []],
])('a command that %s', async (_, command, rules) => {
  expect(await mended([tidy(command)])).toMatchObject({ rules });
});

test('takes credit for its own part, and none for that of an earlier fix, which may yet be dropped', async () => {
  const first = {
    id: 'first',
    type: 'Command',
    config: { command: "sed -i 's/var /const /' src/tax.js", writes: true },
  };
  expect(await mended([first, tidy("sed -i 's/==/===/' src/tax.js")])).toMatchObject({ rules: ['eqeqeq'] });
});

test('keeps its patch, and the findings open, if the linter cannot look again', async () => {
  let runs = 0;
  const answer = ({ script }) => (script.includes('eslint') && runs++ > 0 ? { exitCode: 2 } : undefined);
  expect(await mended([tidy("sed -i 's/var /const /' src/tax.js")], { answer })).toEqual({
    rules: [],
    notes: [expect.stringContaining('The findings of eslint stay open')],
  });
});
