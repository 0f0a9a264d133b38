import stringWidth from 'string-width';
import { expect, onTestFinished, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { eventually } from '../support/processes.ts';
import { CANNED_ANALYZER, cannedReport, chain, sluiceFiles, TIDY } from '../support/samples.ts';

const SECRET = 'deploy-9f8e7d6c5b4a3210';

test("--verbose shows a command's output while it runs, and a log says that the node is still running", async () => {
  const split = `printf ${SECRET.slice(0, 9)}; sleep 0.1; echo ${SECRET.slice(9)} >&1; sleep 600`;
  const repo = localRepo(
    sluiceFiles({ check: [{ id: 'slow', type: 'TestRunner', config: { test_command: 'sh slow.sh' } }] }),
    { 'slow.sh': split },
  );
  const { child, output, done } = repo.start(['run', '--json', '--verbose'], { env: { DEPLOY_TOKEN: SECRET } });
  onTestFinished(() => child.kill());

  await eventually(() => /^\[slow\] \[redacted\]$/m.test(output.stderr) && /^ {2}▸ slow +running/m.test(output.stderr));
  child.kill('SIGINT');
  const { stdout, stderr } = await done;

  expect(JSON.parse(stdout).status).toBe('cancelled');
  expect(stderr).toContain("test: sh slow.sh (from the pipeline's test_command)");
  expect(stderr).not.toContain(SECRET.slice(0, 9));
});

test("the report has the comment's order and fits 40 columns, and no output contains a command for a runner or a terminal", async () => {
  const forged = '::error::forged ##[error]forged';
  const message = `${'割引の期限が確認されていません。'.repeat(3)} ${forged}`;
  const line = `teh notes, in a line of the patch that is longer than the terminal`;
  const noisy = { id: 'noisy', type: 'Command', config: { command: 'cat noise.txt; false' } };
  const nodes = [
    { id: 'review', type: 'CodeReviewer' },
    ...chain(TIDY.format, TIDY.test, TIDY.approval, TIDY.publish),
    noisy,
  ];
  const repo = localRepo(sluiceFiles({ config: CANNED_ANALYZER, check: { on_failure: 'continue', nodes } }), {
    'notes.txt': `${line}\n${forged}\n`,
    'noise.txt': `  ${forged}\r${forged}\n\x1b]0;title\x07\x1b[2J\x9b31m\n`,
    ...cannedReport([{ path: 'notes.txt', line: 1, message }]),
  });
  const env = { COLUMNS: '40' };
  const run = await repo.sluice(['run', '--verbose'], { env });
  const [status, logs, json] = await Promise.all(
    [['status'], ['logs'], ['logs', '--json']].map((args) => repo.sluice(args, { env })),
  );

  expect(status.stdout).toMatch(
    /^Failed: .*\nProblems\n {2}1\. medium notes\.txt:1.*\n\+the notes.*\n6 steps · .* · \$0\.00\n.*\nNot checked/s,
  );
  const tooWide = (run.stdout + logs.stdout).split('\n').filter((text) => stringWidth(text) > 40);
  expect(tooWide).toEqual([`-${line}`, `+${line.replace('teh', 'the')}`]);
  expect(run.stderr).toContain('[noisy] ::error::forged ## [error]forged');
  for (const { stdout, stderr } of [run, status, logs, json])
    expect(stdout + stderr).not.toMatch(/^\s*::|##\[|[^\P{Cc}\n]/mu);
  expect(json.json.findings[0].message).toBe(message);
});
