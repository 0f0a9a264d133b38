import { describe, expect, it } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { chain, MODEL, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';
import { gated, shell, signOff, useScenes } from '../support/scene.ts';

const scene = useScenes();
const AWAITING = 'sluice:awaiting-approval';
const digestIn = (report) => /\/sluice approve ([0-9a-f]+)/.exec(report)[1];

describe('a gate on a patch', () => {
  it('waits without blocking the head, ignores all but a writer’s own words, and pushes the stored patch', async () => {
    const { github, repo, pr, run, open, say, report, replies, told, fixes, stored } = scene({ tidy: gated() });
    const head = pr.head();
    expect(await open()).toMatchObject({ code: 0, outputs: { status: 'waiting' } });
    expect(told({ node: 'approval' })).toEqual(['success', 'success', 'neutral']);
    expect(repo.check('sluice / tidy').output.title).toContain('fix ready');
    expect(report()).toMatch(/-teh notes\n\+the notes[\s\S]*Tested:/);
    expect(pr.labels).toEqual([AWAITING]);

    await say('approve', { by: 'mallory' });
    await say('approve', { by: 'mallory' });
    repo.setPermission('tina', 'triage');
    await run(pr.label('tina', 'sluice:approve'));
    await run(pr.comment('alice', '> /sluice approve\n\n```\n/sluice approve\n```'));
    const lift = github.fail({ path: /permission$/, status: 403, times: 9 });
    await say('approve');
    lift();
    await say('approve 0123456789');
    expect(replies()).toEqual([
      expect.stringContaining('which mallory does not have'),
      expect.stringContaining('which tina does not have'),
      expect.stringContaining('could not ask GitHub'),
      expect.stringContaining('void: it names the digest 0123456789'),
    ]);
    expect([fixes(), pr.labels]).toEqual([[], [AWAITING]]);

    repo.setPermission('mia', 'maintain');
    const approval = pr.comment('mia', `/Sluice  Approve ${digestIn(report())}  \r\n`, { association: 'CONTRIBUTOR' });
    expect(await run(approval)).toMatchObject({ code: 0, outputs: { status: 'success' } });
    expect(pr.comments.at(-1).reactions).toMatchObject([{ content: 'eyes' }]);
    expect([repo.read(pr.branch, 'notes.txt'), fixes().length, pr.labels]).toEqual(['the notes\n', 1, []]);
    expect(told({ commit: head, node: 'approval' })).toEqual(['success', 'success', 'success']);
    expect(told()).toEqual(['success', 'success']);
    const started = stored().runs[0].events.filter(({ type }) => type === 'node_started');
    expect(started.filter(({ node }) => node === 'format' || node === 'test')).toHaveLength(2);
  });

  it('pushes once for a label and a comment that arrive together', async () => {
    const { repo, pr, run, open, say, reports, fixes, spinning } = scene({ tidy: gated() });
    repo.setPermission('bob', 'write');
    await open();
    const jobs = await Promise.all([run(pr.label('alice', 'sluice:approve')), say('approve', { by: 'bob' })]);
    expect(jobs.map(({ code }) => code)).toEqual([0, 0]);
    expect([fixes().length, reports().length, pr.labels, spinning()]).toEqual([1, 1, [], []]);
  });

  it('is void for an approval written before a newer push, and opens by label after it', async () => {
    const { repo, pr, run, open, replies, told, fixes } = scene({ tidy: gated() });
    await open();
    const old = pr.head();
    const comment = pr.comment('alice', '/sluice approve', { at: Date.now() - 1 });
    const label = pr.label('alice', 'sluice:approve');
    const pushed = pr.push({ 'notes.txt': 'teh other notes\n' });
    await run(comment);
    expect(told({ commit: old, node: 'approval' })).toEqual(['cancelled', 'error', 'cancelled']);
    await run(pushed);
    expect(pr.labels).toEqual([AWAITING]);
    await run(label);
    await run(comment);
    expect(replies()).toEqual([
      expect.stringContaining('superseded, which makes any answer for it void'),
      expect.stringContaining(`void: it was given for commit ${old.slice(0, 7)}`),
    ]);
    expect(fixes()).toEqual([]);

    await run(pr.label('alice', 'sluice:approve'));
    expect([repo.read(pr.branch, 'notes.txt'), pr.labels]).toEqual(['the other notes\n', []]);
  });

  it('does not push over a commit that lands between the approval and the push', async () => {
    const { github, repo, pr, open, say, fixes } = scene({ tidy: gated() });
    await open();
    const lift = github.intercept(({ kind, phase, updates }) => {
      if (kind === 'push' && phase === 'before' && updates[0].ref.endsWith(pr.branch)) pr.push({ 'late.txt': 'x\n' });
    });
    expect(await say('approve')).toMatchObject({ code: 0, outputs: { status: 'superseded' } });
    lift();
    expect([fixes(), repo.read(pr.branch, 'late.txt')]).toEqual([[], 'x\n']);
  });

  it('takes a rejection as final, and leaves the verdict as it was', async () => {
    const { pr, run, open, replies, told, fixes, stored } = scene({ tidy: gated() });
    await open();
    expect(await run(pr.label('alice', 'sluice:reject'))).toMatchObject({ code: 0, outputs: { status: 'rejected' } });
    await run(pr.comment('alice', '/sluice approve\n/sluice retry format'));
    expect(replies()).toEqual([
      expect.stringContaining('alice has rejected it already'),
      expect.stringContaining('a rejection is never retried'),
    ]);
    expect(told({ node: 'approval' })).toEqual(['success', 'success', 'neutral']);
    expect([fixes(), pr.labels, stored().runs[0].summary.rejections]).toEqual([[], [], ['unwanted']]);
  });

  it('expires', async () => {
    const { pr, open, say, replies, told, fixes } = scene({ tidy: gated({ expires_after: '1h' }) });
    await open();
    expect(await say('approve', { aheadMs: 3_700_000 })).toMatchObject({ code: 0 });
    expect(replies()).toEqual([expect.stringContaining('the gate has expired')]);
    expect(told({ node: 'approval' })).toEqual(['success', 'success', 'neutral']);
    expect([fixes(), pr.labels]).toEqual([[], []]);
  });

  it('gives the fixer the reason for a rejection, and asks again even where the new patch could go alone', async () => {
    const config = { system_prompt: 'Mend it.', tools: ['file_write'], model: MODEL };
    // The first patch is untested, since the tests rewrite it. That alone makes the push ask.
    const test = { ...TIDY.test, config: { test_command: "sed -i 's/first/1st/' notes.txt" } };
    const { models, repo, pr, open, say, report, fixes, stored } = scene({
      tidy: chain({ id: 'mend', type: 'CustomAgent', config }, test, TIDY.publish),
    });
    models.answer(({ prompt, toolResults }) => {
      const replacement = prompt.includes('incorrect: say second') ? 'second' : 'first';
      const edit = { path: 'notes.txt', old_text: 'teh', new_text: replacement };
      return toolResults.length > 0 ? { text: 'Done.' } : { toolCalls: [{ name: 'edit_file', arguments: edit }] };
    });
    await open();
    const first = digestIn(report());
    expect(await say('reject --as incorrect say second')).toMatchObject({ outputs: { status: 'waiting' } });
    expect([fixes(), digestIn(report()) === first]).toEqual([[], false]);
    const calls = models.calls.length;
    await say('approve');
    expect([repo.read(pr.branch, 'notes.txt'), models.calls.length]).toEqual(['second notes\n', calls]);
    expect(stored().runs[0].summary.rejections).toEqual(['incorrect']);
  });

  it('is ended by closing the pull request, and cannot be revived there', async () => {
    const { pr, run, open, replies, told, fixes, stored } = scene({ tidy: gated() });
    await open();
    pr.close();
    await run(pr.comment('alice', '/sluice resume\n/sluice approve\n/sluice run'));
    expect(replies()).toEqual(Array(3).fill(expect.stringContaining('The pull request is closed')));
    expect(told({ node: 'approval' })).toEqual(['cancelled', 'error', 'cancelled']);
    expect([fixes(), pr.labels]).toEqual([[], []]);
    expect(stored()).toMatchObject({ runs: [], summaries: [{ status: 'cancelled' }] });
  });
});

describe('a gate with `when: always`', () => {
  it('holds the status, lists several gates instead of guessing, and fails the head on a rejection', async () => {
    const { pr, run, open, say, replies, told } = scene({ tidy: [signOff('legal'), signOff('design')] });
    expect((await open()).code).toBe(0);
    expect(told({ node: 'legal' })).toEqual(['action_required', 'pending', 'action_required']);
    await say('approve');
    expect(replies()[0]).toMatch(/approve --gate tidy\/legal[\s\S]*approve --gate tidy\/design/);
    await say('approve --gate legal');
    expect([told({ node: 'legal' }), pr.labels]).toEqual([['action_required', 'pending', 'success'], [AWAITING]]);
    expect((await run(pr.comment('alice', '/sluice reject --gate design too dark'))).code).toBe(1);
    expect([told({ node: 'design' }), pr.labels]).toEqual([['failure', 'failure', 'failure'], []]);
  });

  it('counts only the named approvers, each once, and fails the head when it expires', async () => {
    const terms = { approvers: ['@Bob', 'carol', 'alice'], required_approvals: 2, allow_author: false };
    const { repo, open, say, report, replies, told } = scene({
      tidy: [signOff('qa', { ...terms, expires_after: '1d' })],
    });
    for (const login of ['bob', 'dave']) repo.setPermission(login, 'write');
    await open();
    await Promise.all(['alice', 'dave'].map((by) => say('approve', { by })));
    await say('approve\n/sluice approve', { by: 'bob' });
    expect(replies().join()).toContain('the author may not approve');
    expect(replies().join()).toContain('may approve this gate');
    expect(replies().at(-1)).toContain('bob has approved it already');
    expect(report()).toContain('1 of 2');
    expect((await say('approve', { by: 'bob', aheadMs: 25 * 3_600_000 })).code).toBe(1);
    expect(told({ node: 'qa' })).toEqual(['failure', 'failure', 'failure']);
  });
});

it('gives every pipeline its verdict on the commit that one of them pushes', async () => {
  const { pr, open, say, reports, told, fixes } = scene({ tidy: gated(), other: [shell('look')] });
  await open();
  expect(pr.labels).toEqual([AWAITING]);
  await say('approve');
  expect(fixes()).toHaveLength(1);
  expect([...told(), ...told({ pipeline: 'other' })]).toEqual(Array(4).fill('success'));
  expect([reports().length, reports('other').length, pr.labels]).toEqual([1, 1, []]);
});

it('exits 3 at a gate with no terminal, and goes on with `sluice approve`', async () => {
  const local = localRepo(sluiceFiles({ tidy: gated() }), TYPO);
  expect(await local.sluice(['run', '--json'])).toMatchObject({ code: 3, json: { status: 'waiting' } });
  expect((await local.sluice(['approve', 'abcdef12'])).code).toBe(2);
  expect(await local.sluice(['approve', '--json'])).toMatchObject({ code: 0, json: { status: 'success' } });
  expect(local.git('show', 'sluice/fix/feature:notes.txt')).toBe('the notes');
});
