import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from '../support/processes.ts';
import { gated, STATE, shell, signOff, useScenes } from '../support/scene.ts';

const scene = useScenes();

it('opens the stored sample of format 1, and approves it to the end', async () => {
  const sample = (path) => readFileSync(join(ROOT, 'test/fixtures/state/v1', path));
  const { repo, pr, say, fixes } = scene({ tidy: gated() });
  repo.git(
    'fetch',
    '--quiet',
    '--force',
    join(ROOT, 'test/fixtures/state/v1/code.bundle'),
    'refs/heads/*:refs/heads/*',
  );
  repo.commit(STATE, { 'ledger.json': sample('ledger.json'), 'pulls/1.json': sample('pulls/1.json') }, { from: null });
  expect((await say('approve')).outputs.status).toBe('success');
  expect([fixes().length, repo.read(pr.branch, 'notes.txt')]).toEqual([1, 'the notes\n']);
});

it('leaves a newer format untouched, and sets a damaged file aside by name', async () => {
  const { repo, open, report, told } = scene({ tidy: [shell('look')] });
  const tip = repo.commit(STATE, { 'pulls/1.json': '{"format": 2}' }, { from: null });
  const refused = await open();
  expect([refused.code, repo.head(STATE), ...told()]).toEqual([1, tip, 'failure', 'failure']);
  expect(refused.stdout).toMatch(/pulls\/1.json.*has format 2.*upgrade Sluice/);

  repo.commit(STATE, { 'pulls/1.json': '{"form' });
  expect([(await open()).code, ...told()]).toEqual([0, 'success', 'success']);
  const [aside] = /damaged\/[\w-]+\.json/.exec(report().replaceAll('\\', ''));
  expect(repo.read(STATE, aside)).toBe('{"form');
});

it('with a state key, trusts nothing unsigned, survives a rotation, and refuses an edited file by name', async () => {
  const { repo, open, say, replies, report, fixes } = scene({ tidy: gated({ required_approvals: 3 }) });
  const keyed = (key) => ({ inputs: { 'state-key': key } });
  repo.setPermission('bob', 'write');
  await open();
  await say('approve\n/sluice run', keyed('the-first-state-key'));
  expect(replies()).toEqual([expect.stringContaining("pulls/1.json in Sluice's state is not signed")]);
  await say('approve', keyed('the-second-state-key,the-first-state-key'));
  await say('approve', { by: 'bob', ...keyed('the-second-state-key') });
  expect(report()).toContain('2 of 3');

  const file = JSON.parse(repo.read(STATE, 'pulls/1.json'));
  file.content.runs[0].events.find(({ gate }) => gate).gate.requiredApprovals = 1;
  file.checksum = createHash('sha256').update(JSON.stringify(file.content)).digest('hex');
  repo.commit(STATE, { 'pulls/1.json': JSON.stringify(file) });
  await say('approve', keyed('the-second-state-key'));
  expect(replies().at(-1)).toMatch(/pulls\/1.json .* refused because it was edited: its signature does not match/);
  expect(fixes()).toEqual([]);
});

it('refuses an answer that it cannot record', async () => {
  const { repo, open, say, replies, told } = scene({ tidy: [signOff()] });
  await open();
  repo.addRuleset({ branches: STATE });
  await say('approve');
  expect([replies(), told()[1]]).toEqual([[expect.stringContaining('could not be recorded')], 'pending']);
});

it('still reports when a ruleset refuses the state, but lets no gate wait', async () => {
  const { repo, open, report, told } = scene({ tidy: [shell('look'), { ...signOff(), depends_on: ['look'] }] });
  repo.addRuleset({ branches: STATE });
  expect([(await open()).code, ...told({ node: 'look' })]).toEqual([1, 'failure', 'failure', 'success']);
  expect(report()).toMatch(/It cannot wait for approval.*left out of rulesets/);
});
