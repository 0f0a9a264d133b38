import { describe, expect, it } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { commandNode, gatedPipeline, signOffGate } from '../support/pipelines.ts';
import { chain, MODEL, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';
import { useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();
const AWAITING = 'sluice:awaiting-approval';
const digestIn = (report) => /\/sluice approve ([0-9a-f]+)/.exec(report)[1];

describe('a gate on a patch', () => {
  it("waits without failing the commit, accepts only a maintainer's own valid command, and pushes the stored patch", async () => {
    const { github, repo, pr, run, open, sendCommand, report, replies, checkStates, fixPushes, readState } =
      createScenario({ tidy: gatedPipeline() });
    const head = pr.head();
    expect(await open()).toMatchObject({ code: 0, outputs: { status: 'waiting' } });
    expect(checkStates({ node: 'approval' })).toEqual({ check: 'success', status: 'success', node: 'neutral' });
    expect(repo.check('sluice / tidy').output.title).toContain('fix ready');
    expect(report()).toMatch(/Tested:[\s\S]*-teh notes\n\+the notes/);
    expect(pr.labels).toEqual([AWAITING]);

    await sendCommand('approve', { by: 'mallory' });
    await sendCommand('approve', { by: 'mallory' });
    repo.setPermission('tina', 'triage');
    await run(pr.label('tina', 'sluice:approve'));
    await run(pr.comment('alice', '> /sluice approve\n\n```\n/sluice approve\n```'));
    const removeFault = github.fail({ path: /permission$/, status: 403, times: 9 });
    await sendCommand('approve');
    removeFault();
    await sendCommand('approve 0123456789');
    expect(replies()).toEqual([
      expect.stringContaining('which mallory does not have'),
      expect.stringContaining('which tina does not have'),
      expect.stringContaining('could not ask GitHub'),
      expect.stringContaining('invalid: it names the digest 0123456789'),
    ]);
    expect(fixPushes()).toEqual([]);
    expect(pr.labels).toEqual([AWAITING]);

    repo.setPermission('mia', 'maintain');
    const approval = pr.comment('mia', `/Sluice  Approve ${digestIn(report())}  \r\n`, { association: 'CONTRIBUTOR' });
    expect(await run(approval)).toMatchObject({ code: 0, outputs: { status: 'success' } });
    expect(pr.comments.at(-1).reactions).toMatchObject([{ content: 'eyes' }]);
    expect(repo.read(pr.branch, 'notes.txt')).toBe('the notes\n');
    expect(fixPushes()).toHaveLength(1);
    expect(pr.labels).toEqual([]);
    expect(checkStates({ commit: head, node: 'approval' })).toEqual({
      check: 'success',
      status: 'success',
      node: 'success',
    });
    expect(checkStates()).toEqual({ check: 'success', status: 'success' });
    const started = readState().runs[0].events.filter(({ type }) => type === 'node_started');
    expect(started.filter(({ node }) => node === 'format' || node === 'test')).toHaveLength(2);
  });

  it('pushes once for a label and a comment that arrive together', async () => {
    const { repo, pr, run, open, sendCommand, reports, fixPushes, pendingChecks } = createScenario({
      tidy: gatedPipeline(),
    });
    repo.setPermission('bob', 'write');
    await open();
    const jobs = await Promise.all([run(pr.label('alice', 'sluice:approve')), sendCommand('approve', { by: 'bob' })]);
    expect(jobs.map(({ code }) => code)).toEqual([0, 0]);
    expect(fixPushes()).toHaveLength(1);
    expect(reports()).toHaveLength(1);
    expect(pr.labels).toEqual([]);
    expect(pendingChecks()).toEqual([]);
  });

  it('refuses an approval that was given before a newer push, and accepts a label that is added after it', async () => {
    const { repo, pr, run, open, replies, checkStates, fixPushes } = createScenario({ tidy: gatedPipeline() });
    await open();
    const old = pr.head();
    const comment = pr.comment('alice', '/sluice approve', { at: Date.now() - 1 });
    const label = pr.label('alice', 'sluice:approve');
    const pushed = pr.push({ 'notes.txt': 'teh other notes\n' });
    await run(comment);
    expect(checkStates({ commit: old, node: 'approval' })).toEqual({
      check: 'cancelled',
      status: 'error',
      node: 'cancelled',
    });
    await run(pushed);
    expect(pr.labels).toEqual([AWAITING]);
    await run(label);
    await run(comment);
    expect(replies()).toEqual([
      expect.stringContaining('superseded, so any decision about it is invalid'),
      expect.stringContaining(`invalid: it was given for commit ${old.slice(0, 7)}`),
    ]);
    expect(fixPushes()).toEqual([]);

    await run(pr.label('alice', 'sluice:approve'));
    expect(repo.read(pr.branch, 'notes.txt')).toBe('the other notes\n');
    expect(pr.labels).toEqual([]);
  });

  it('does not push over a commit that lands between the approval and the push', async () => {
    const { github, repo, pr, open, sendCommand, fixPushes } = createScenario({ tidy: gatedPipeline() });
    await open();
    const removeInterceptor = github.intercept(({ kind, phase, updates }) => {
      if (kind === 'push' && phase === 'before' && updates[0].ref.endsWith(pr.branch)) pr.push({ 'late.txt': 'x\n' });
    });
    expect(await sendCommand('approve')).toMatchObject({ code: 0, outputs: { status: 'superseded' } });
    removeInterceptor();
    expect(fixPushes()).toEqual([]);
    expect(repo.read(pr.branch, 'late.txt')).toBe('x\n');
  });

  it('treats a rejection as final, and leaves the verdict unchanged', async () => {
    const { pr, run, open, replies, checkStates, fixPushes, readState } = createScenario({ tidy: gatedPipeline() });
    await open();
    expect(await run(pr.label('alice', 'sluice:reject'))).toMatchObject({ code: 0, outputs: { status: 'rejected' } });
    await run(pr.comment('alice', '/sluice approve\n/sluice retry format'));
    expect(replies()).toEqual([
      expect.stringContaining('alice has rejected it already'),
      expect.stringContaining('a rejection is never retried'),
    ]);
    expect(checkStates({ node: 'approval' })).toEqual({ check: 'success', status: 'success', node: 'neutral' });
    expect(fixPushes()).toEqual([]);
    expect(pr.labels).toEqual([]);
    expect(readState().runs[0].summary.rejections).toEqual(['unwanted']);
  });

  it('expires', async () => {
    const { pr, open, sendCommand, replies, checkStates, fixPushes } = createScenario({
      tidy: gatedPipeline({ expires_after: '1h' }),
    });
    await open();
    expect(await sendCommand('approve', { aheadMs: 3_700_000 })).toMatchObject({ code: 0 });
    expect(replies()).toEqual([expect.stringContaining('the gate has expired')]);
    expect(checkStates({ node: 'approval' })).toEqual({ check: 'success', status: 'success', node: 'neutral' });
    expect(fixPushes()).toEqual([]);
    expect(pr.labels).toEqual([]);
  });

  it('gives the fixer the reason for a rejection, and asks again even if the new patch would need no approval', async () => {
    const config = { system_prompt: 'Fix it.', tools: ['file_write'], model: MODEL };
    // The first patch counts as untested, because the tests rewrite it. That is the only reason for the first approval.
    const test = { ...TIDY.test, config: { test_command: "sed -i 's/first/1st/' notes.txt" } };
    const { models, repo, pr, open, sendCommand, report, fixPushes, readState } = createScenario({
      tidy: chain({ id: 'fix', type: 'CustomAgent', config }, test, TIDY.publish),
    });
    models.answer(({ prompt, toolResults }) => {
      const replacement = prompt.includes('incorrect: say second') ? 'second' : 'first';
      const edit = { path: 'notes.txt', old_text: 'teh', new_text: replacement };
      return toolResults.length > 0 ? { text: 'Done.' } : { toolCalls: [{ name: 'edit_file', arguments: edit }] };
    });
    await open();
    const first = digestIn(report());
    expect(await sendCommand('reject --as incorrect say second')).toMatchObject({ outputs: { status: 'waiting' } });
    expect(fixPushes()).toEqual([]);
    expect(digestIn(report())).not.toBe(first);
    const calls = models.calls.length;
    await sendCommand('approve');
    expect(repo.read(pr.branch, 'notes.txt')).toBe('second notes\n');
    expect(models.calls).toHaveLength(calls);
    expect(readState().runs[0].summary.rejections).toEqual(['incorrect']);
  });

  it('is cancelled when the pull request closes, and no command restarts it', async () => {
    const { pr, run, open, replies, checkStates, fixPushes, readState } = createScenario({ tidy: gatedPipeline() });
    await open();
    pr.close();
    await run(pr.comment('alice', '/sluice resume\n/sluice approve\n/sluice run'));
    expect(replies()).toEqual(Array(3).fill(expect.stringContaining('The pull request is closed')));
    expect(checkStates({ node: 'approval' })).toEqual({ check: 'success', status: 'success', node: 'neutral' });
    expect(fixPushes()).toEqual([]);
    expect(pr.labels).toEqual([]);
    expect(readState()).toMatchObject({ runs: [], summaries: [{ status: 'cancelled' }] });
  });
});

describe('a gate with `when: always`', () => {
  it('keeps the status pending, lists the gates if a command is ambiguous, and fails the commit on a rejection', async () => {
    const { pr, run, open, sendCommand, replies, checkStates } = createScenario({
      tidy: [signOffGate('legal'), signOffGate('design')],
    });
    expect((await open()).code).toBe(0);
    expect(checkStates({ node: 'legal' })).toEqual({
      check: 'action_required',
      status: 'pending',
      node: 'action_required',
    });
    await sendCommand('approve');
    expect(replies()[0]).toMatch(/approve --gate tidy\/legal[\s\S]*approve --gate tidy\/design/);
    await sendCommand('approve --gate legal');
    expect(checkStates({ node: 'legal' })).toEqual({ check: 'action_required', status: 'pending', node: 'success' });
    expect(pr.labels).toEqual([AWAITING]);
    expect((await run(pr.comment('alice', '/sluice reject --gate design too dark'))).code).toBe(1);
    expect(checkStates({ node: 'design' })).toEqual({ check: 'failure', status: 'failure', node: 'failure' });
    expect(pr.labels).toEqual([]);
  });

  it('counts only the named approvers, once each, and fails the commit when it expires', async () => {
    const gateConfig = { approvers: ['@Bob', 'carol', 'alice'], required_approvals: 2, allow_author: false };
    const { repo, open, sendCommand, report, replies, checkStates } = createScenario({
      tidy: [signOffGate('qa', { ...gateConfig, expires_after: '1d' })],
    });
    for (const login of ['bob', 'dave']) repo.setPermission(login, 'write');
    await open();
    await Promise.all(['alice', 'dave'].map((by) => sendCommand('approve', { by })));
    await sendCommand('approve\n/sluice approve', { by: 'bob' });
    expect(replies().join()).toContain('the author may not approve');
    expect(replies().join()).toContain('may approve this gate');
    expect(replies().at(-1)).toContain('bob has approved it already');
    expect(report()).toContain('1 of 2');
    expect((await sendCommand('approve', { by: 'bob', aheadMs: 25 * 3_600_000 })).code).toBe(1);
    expect(checkStates({ node: 'qa' })).toEqual({ check: 'failure', status: 'failure', node: 'failure' });
  });
});

it('reports a verdict for every pipeline on the commit that one of them pushes', async () => {
  const { pr, open, sendCommand, reports, checkStates, fixPushes } = createScenario({
    tidy: gatedPipeline(),
    other: [commandNode('look')],
  });
  await open();
  expect(pr.labels).toEqual([AWAITING]);
  await sendCommand('approve');
  expect(fixPushes()).toHaveLength(1);
  expect(checkStates()).toEqual({ check: 'success', status: 'success' });
  expect(checkStates({ pipeline: 'other' })).toEqual({ check: 'success', status: 'success' });
  expect(reports()).toHaveLength(1);
  expect(reports('other')).toHaveLength(1);
  expect(pr.labels).toEqual([]);
});

it('exits with 3 at a gate when there is no terminal, and continues with `sluice approve`', async () => {
  const local = localRepo(sluiceFiles({ tidy: gatedPipeline() }), TYPO);
  expect(await local.sluice(['run', '--json'])).toMatchObject({ code: 3, json: { status: 'waiting' } });
  expect((await local.sluice(['approve', 'abcdef12'])).code).toBe(2);
  expect(await local.sluice(['approve', '--json'])).toMatchObject({ code: 0, json: { status: 'success' } });
  expect(local.git('show', 'sluice/fix/feature:notes.txt')).toBe('the notes');
});
