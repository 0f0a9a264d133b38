import { describe, expect, it } from 'vitest';
import { startApp } from '../support/app.ts';
import { gatedPipeline } from '../support/pipelines.ts';
import { useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();
const byBots = (comments) => comments.filter(({ author }) => author.endsWith('[bot]'));

describe('a command', () => {
  it('is carried out with punctuation and courtesies, but a rejection of another patch is refused', async () => {
    const { pr, run, open, sendCommand, replies, report, fixPushes } = createScenario({ tidy: gatedPipeline() });
    await open();
    await sendCommand('reject 0123456789ab too risky');
    expect(replies()).toEqual([expect.stringContaining('it names the digest 0123456789ab')]);
    expect((await sendCommand('reject: too risky')).outputs.status).toBe('rejected');
    expect(report()).toContain('too risky');

    await run(pr.push({ 'more.txt': 'more\n' }));
    await run(pr.comment('alice', '/Sluice\u00a0approve, please.\r\n\r\nSent from my iPhone'));
    expect(fixPushes().at(-1).actor).toBe('github-actions[bot]');
    expect(replies()).toHaveLength(1);
  });

  it("is carried out as a review's text, but only for the commit that was reviewed", async () => {
    const { repo, pr, run, replies } = createScenario({ tidy: gatedPipeline() });
    const reviewed = pr.head();
    await run(pr.push({ 'more.txt': 'more\n' }));
    await run(pr.review('alice', '/sluice approve', { commit: reviewed }));
    expect(replies()).toEqual([expect.stringContaining(reviewed.slice(0, 7))]);
    expect(repo.read(pr.branch, 'notes.txt')).toBe('teh notes\n');
    await run(pr.review('alice', 'Looks good.\n\n/sluice approve.'));
    expect(repo.read(pr.branch, 'notes.txt')).toBe('the notes\n');
  });

  it("in a review of a fork's pull request says in the job that an ordinary comment is needed", async () => {
    const { github, pr, run, open, replies } = createScenario({ tidy: gatedPipeline() }, { fork: true });
    await open({ token: github.tokens.readOnly() });
    const job = await run(pr.review('alice', '/sluice stop'), { token: github.tokens.readOnly() });
    expect(job.stdout).toMatch(/::warning::.*Write the command in an ordinary comment/);
    expect(job.summary).toContain('Write the command in an ordinary comment');
    expect(replies()).toEqual([]);
  });

  it('in a review thread is answered once in that thread, and is carried out by the App', async () => {
    const { github, repo, pr, run, replies } = createScenario({ tidy: gatedPipeline() });
    pr.commentInThread('mallory', 'Is this a typo?', { path: 'notes.txt' });
    const [first] = pr.reviewComments;
    const status = pr.commentInThread('alice', '/sluice status', { inReplyTo: first });
    await run(status);
    await run(status);
    expect(byBots(pr.reviewComments)).toMatchObject([
      { in_reply_to_id: first.id, body: expect.stringContaining('no run on this pull request') },
    ]);
    expect(pr.reviewComments[1].reactions).toMatchObject([{ content: 'eyes' }]);

    const app = await startApp(github);
    try {
      // The thread is on an earlier commit, but a reply is about the commit that is the head when it is written.
      await app.process(pr.push({ 'more.txt': 'more\n' }));
      await app.process(pr.review('alice', 'LGTM /sluice approve'));
      expect(replies()).toEqual([expect.stringContaining('did not take this as a command')]);
      await app.process(pr.commentInThread('alice', '/sluice approve', { inReplyTo: first }));
      expect(repo.read(pr.branch, 'notes.txt')).toBe('the notes\n');
    } finally {
      await app.stop();
    }
  });
});

describe('a near miss', () => {
  it('is not carried out, and gets one hint if a maintainer wrote it', async () => {
    const { pr, run, open, report, replies, fixPushes } = createScenario({ tidy: gatedPipeline() });
    await open();
    await run(pr.comment('mallory', 'LGTM /sluice approve'));
    await run(pr.comment('other[bot]', 'LGTM /sluice approve'));
    await run(pr.comment('alice', `${report().replace(/^/gm, '> ')}\n\nIs this safe?`));
    expect(replies()).toEqual([]);

    const nearMiss = pr.comment('alice', 'LGTM /sluice approve');
    expect((await run(nearMiss)).code).toBe(0);
    await run(nearMiss);
    await run(pr.comment('alice', '> A fix is ready.\n/sluice approve'));
    const hint = expect.stringContaining('post a new comment that starts with `/sluice approve`');
    expect(replies()).toEqual([hint, hint]);
    expect(fixPushes()).toEqual([]);
  });
});
