import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { commandNode, gatedPipeline, signOffGate } from '../support/pipelines.ts';
import { ROOT } from '../support/processes.ts';
import { STATE_BRANCH, useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();

it('opens a stored run of format 1, and completes it after an approval', async () => {
  const sample = (path) => readFileSync(join(ROOT, 'test/fixtures/state/v1', path));
  const { repo, pr, sendCommand, fixPushes } = createScenario({ tidy: gatedPipeline() });
  repo.git(
    'fetch',
    '--quiet',
    '--force',
    join(ROOT, 'test/fixtures/state/v1/code.bundle'),
    'refs/heads/*:refs/heads/*',
  );
  repo.commit(
    STATE_BRANCH,
    { 'ledger.json': sample('ledger.json'), 'pulls/1.json': sample('pulls/1.json') },
    { from: null },
  );
  expect((await sendCommand('approve')).outputs.status).toBe('success');
  expect(fixPushes()).toHaveLength(1);
  expect(repo.read(pr.branch, 'notes.txt')).toBe('the notes\n');
});

it('leaves a newer format untouched, and moves a damaged file aside and reports its new name', async () => {
  const { repo, open, report, checkStates } = createScenario({ tidy: [commandNode('look')] });
  const tip = repo.commit(STATE_BRANCH, { 'pulls/1.json': '{"format": 2}' }, { from: null });
  const refused = await open();
  expect(refused.code).toBe(1);
  expect(repo.head(STATE_BRANCH)).toBe(tip);
  expect(checkStates()).toEqual({ check: 'failure', status: 'failure' });
  expect(refused.stdout).toMatch(/pulls\/1.json.*has format 2.*upgrade Sluice/);

  repo.commit(STATE_BRANCH, { 'pulls/1.json': '{"form' });
  expect((await open()).code).toBe(0);
  expect(checkStates()).toEqual({ check: 'success', status: 'success' });
  const [damagedPath] = /damaged\/[\w-]+\.json/.exec(report().replaceAll('\\', ''));
  expect(repo.read(STATE_BRANCH, damagedPath)).toBe('{"form');
});

it('with a state key, refuses unsigned state, supports key rotation, and names a file that was edited', async () => {
  const { repo, open, sendCommand, replies, report, fixPushes } = createScenario({
    tidy: gatedPipeline({ required_approvals: 3 }),
  });
  const withStateKey = (key) => ({ inputs: { 'state-key': key } });
  repo.setPermission('bob', 'write');
  await open();
  await sendCommand('approve\n/sluice run', withStateKey('the-first-state-key'));
  expect(replies()).toEqual([expect.stringContaining("pulls/1.json in Sluice's state is not signed")]);
  await sendCommand('approve', withStateKey('the-second-state-key,the-first-state-key'));
  await sendCommand('approve', { by: 'bob', ...withStateKey('the-second-state-key') });
  expect(report()).toContain('2 of 3');

  const file = JSON.parse(repo.read(STATE_BRANCH, 'pulls/1.json'));
  file.content.runs[0].events.find(({ gate }) => gate).gate.requiredApprovals = 1;
  file.checksum = createHash('sha256').update(JSON.stringify(file.content)).digest('hex');
  repo.commit(STATE_BRANCH, { 'pulls/1.json': JSON.stringify(file) });
  await sendCommand('approve', withStateKey('the-second-state-key'));
  expect(replies().at(-1)).toMatch(/pulls\/1.json .* refused because it was edited: its signature does not match/);
  expect(fixPushes()).toEqual([]);
});

it('refuses an approval that it cannot record', async () => {
  const { repo, open, sendCommand, replies, checkStates } = createScenario({ tidy: [signOffGate()] });
  await open();
  repo.addRuleset({ branches: STATE_BRANCH });
  await sendCommand('approve');
  expect(replies()).toEqual([expect.stringContaining('could not be recorded')]);
  expect(checkStates().status).toBe('pending');
});

it('still reports when a ruleset refuses the state branch, but fails any gate', async () => {
  const { repo, open, report, checkStates } = createScenario({
    tidy: [commandNode('look'), { ...signOffGate(), depends_on: ['look'] }],
  });
  repo.addRuleset({ branches: STATE_BRANCH });
  expect((await open()).code).toBe(1);
  expect(checkStates({ node: 'look' })).toEqual({ check: 'failure', status: 'failure', node: 'success' });
  expect(report()).toMatch(/It cannot wait for approval.*left out of rulesets/);
});
