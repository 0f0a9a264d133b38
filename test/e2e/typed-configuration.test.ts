import { expect, it } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { commandNode, signOffGate } from '../support/pipelines.ts';
import { sluiceFiles, TIDY, TYPO } from '../support/samples.ts';
import { useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();
const CONFIGURATION = '.github/sluice.yml';

it('runs with a choice in another case, a list of commands, a shorthand trigger and a dollar sign', async () => {
  const settings = `fail_on: High
setup:
  - echo one > made.txt
  - echo two >> made.txt
triggers: [check]
cost_gates:
  per_pipeline_limits:
    max_cost_usd: $5
`;
  const test = { ...TIDY.test, config: { test_command: ['grep one made.txt', 'grep two made.txt'] } };
  const repo = localRepo({ ...sluiceFiles({ check: [test] }), [CONFIGURATION]: settings }, TYPO);
  expect(await repo.sluice(['run'])).toMatchObject({ code: 0, stderr: '', stdout: expect.stringContaining('Passed') });
});

it("understands `none`, a comma list and a fraction, and says so in the pull request's comment", async () => {
  const settings = `setup: none
triggers:
  - pipeline: check
    labels: bug, feature
cost_gates: { per_pipeline_limits: { warning_threshold_pct: 0.75 } }
`;
  const { open, report, checkStates } = createScenario(
    { check: [commandNode('look')] },
    { base: { [CONFIGURATION]: settings }, labels: ['feature'] },
  );
  await open();
  expect(checkStates()).toEqual({ check: 'success', status: 'success' });
  expect(report().replace(/\\(.)/g, '$1')).toMatch(/is read as false.*a list of 2 items.*0\.75 is read as 75%/s);
});

it('does not read `approvers: none` as everyone, and says how it was read', async () => {
  const { open, sendCommand, report, replies, checkStates } = createScenario({
    check: [signOffGate('qa', { approvers: 'none' })],
  });
  await open();
  expect(report()).toContain('is read as a name');
  await sendCommand('approve');
  expect(replies()).toEqual([expect.stringContaining('only none may approve')]);
  expect(checkStates().status).toBe('pending');
});

it('cuts a long list of errors short, and warns about a branch filter that cannot match', async () => {
  const unknownKeys = Array.from({ length: 100 }, (_, index) => `key${index}: 1\n`).join('');
  const settings = `triggers: { pipeline: pr-review, branches: refs/heads/main }\n${unknownKeys}`;
  const { code, stdout } = await localRepo({ [CONFIGURATION]: settings }).sluice(['validate']);
  expect(code).toBe(2);
  expect(stdout.match(/Unknown key/g)).toHaveLength(20);
  expect(stdout).toMatch(/Did you mean "main"\?.*There are more errors than the 20 shown/s);
});
