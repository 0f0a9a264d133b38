import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { REVIEW } from '../support/pipelines.ts';
import { ROOT } from '../support/processes.ts';
import { CANNED_ANALYZER, cannedReport, chain, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';

function repoWithFix() {
  const tidy = chain(REVIEW, TIDY.format, TIDY.test, TIDY.approval, TIDY.publish);
  const report = cannedReport([{ path: 'notes.txt', line: 1, message: 'The notes are too short' }]);
  return localRepo({ ...sluiceFiles({ config: CANNED_ANALYZER, tidy }), ...report }, TYPO);
}

/** Runs `sluice run` in a pseudo-terminal, and types `answer` at the first question. Resolves to the output. */
async function runInTerminal({ root, env }, answer) {
  const command = `node '--import=${new URL('../support/loopback-only.js', import.meta.url)}' '${join(ROOT, 'dist/cli.js')}' run`;
  const terminal = spawn('script', ['-qec', command, '/dev/null'], { cwd: root, env: { ...env, TERM: 'dumb' } });
  let output = '';
  terminal.stdout.setEncoding('utf8').on('data', (text) => {
    const wasAsked = output.includes('decide later');
    output += text;
    if (!wasAsked && output.includes('decide later')) terminal.stdin.write(`${answer}\n`);
  });
  await once(terminal, 'close');
  return output;
}

it('shows the findings before it asks for approval, and says that the fix is committed', async () => {
  const repo = repoWithFix();
  const output = await runInTerminal(repo, 'y');
  expect(output).toMatch(
    /The notes are too short.*\+the notes.*Approve this fix\?.*committed to `?sluice\/fix\/feature/is,
  );
  expect(output).not.toMatch(/push/i);
  expect(repo.git('show', 'sluice/fix/feature:notes.txt')).toBe('the notes');
});

it('never speaks of pushing while a fix waits, or after it is rejected', async () => {
  const { sluice } = repoWithFix();
  const outputs = [await sluice(['run']), await sluice(['reject']), await sluice(['status'])];
  expect(outputs[0].stdout).toContain('to commit it to `sluice/fix/feature`');
  expect(outputs.map(({ stdout, stderr }) => stdout + stderr).join('')).not.toMatch(/push/i);
});
