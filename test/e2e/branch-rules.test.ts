import { describe, expect, it, onTestFinished } from 'vitest';
import { startApp } from '../support/app.ts';
import { localRepo } from '../support/cli.ts';
import { findNode } from '../support/outputs.ts';
import { checkPipeline, signOffGate } from '../support/pipelines.ts';
import { chain, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';
import { useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();
const FIX_AND_PUSH = chain(TIDY.format, TIDY.test, TIDY.publish);

describe('sign-off', () => {
  const signoffOf = (repo, ref) => repo.git('log', '-1', '--format=%(trailers:key=Signed-off-by,valueonly)', ref);
  const authorOf = (repo, ref) => repo.git('log', '-1', '--format=%an <%ae>', ref);

  it('signs off a fix if the repository requires it, unless commit.signoff is false', async () => {
    const [auto, never] = ['auto', false].map((signoff) =>
      createScenario(checkPipeline(FIX_AND_PUSH, { commit: { signoff } })),
    );
    for (const { repo, open, fixPushes } of [auto, never]) {
      repo.requiresSignoff = true;
      await open();
      expect(fixPushes()).toHaveLength(1);
    }
    expect(signoffOf(auto.repo, auto.pr.head())).toBe(authorOf(auto.repo, auto.pr.head()));
    expect(signoffOf(never.repo, never.pr.head())).toBe('');
  });

  it('names the author that GitHub gives to a signed commit', async () => {
    const { github, repo, pr, open } = createScenario(checkPipeline(FIX_AND_PUSH, { sign_commits: true }), {
      base: { '.github/dco.yml': 'require:\n  members: true\n' },
    });
    await open({ token: github.app.token(repo.installation) });
    expect(repo.signedCommits).toEqual([pr.head()]);
    expect(signoffOf(repo, pr.head())).toBe(authorOf(repo, pr.head()));
  });

  it('signs off a local fix in the name of the user', async () => {
    const repo = localRepo(sluiceFiles(checkPipeline(FIX_AND_PUSH, { commit: { signoff: true } })), TYPO);
    await repo.sluice(['run', 'check']);
    expect(signoffOf(repo, 'sluice/fix/feature')).toBe(authorOf(repo, 'sluice/fix/feature'));
  });
});

describe("other people's changes to the branch", () => {
  it('asks before it pushes a fix that the author has reverted, even with no gate', async () => {
    const { pr, open, run, sendCommand, fixPushes } = createScenario(checkPipeline(FIX_AND_PUSH));
    await open();
    const { result } = await run(pr.push(TYPO, { message: 'Revert the fix' }));
    expect(result.waiting).toMatchObject([{ reasons: [expect.stringContaining('was reverted or removed')] }]);
    expect(fixPushes()).toHaveLength(1);

    await sendCommand('approve');
    expect(fixPushes()).toHaveLength(2);
  });

  it('asks after a force-push back to the commit that it had fixed', async () => {
    const { repo, pr, open, run, fixPushes } = createScenario(checkPipeline(FIX_AND_PUSH));
    const head = pr.head();
    await open();
    repo.git('update-ref', `refs/heads/${pr.branch}`, head);
    const { result } = await run(pr.event('synchronize'));
    expect(result.waiting).toMatchObject([{ reasons: [expect.stringContaining('was reverted or removed')] }]);
    expect(fixPushes()).toHaveLength(1);
  });

  it('does not overwrite a proposed commit that a person has amended', async () => {
    const nodes = chain(TIDY.format, TIDY.test, { ...TIDY.publish, config: { action: 'create' } });
    const { repo, pr, open, sendCommand } = createScenario(checkPipeline(nodes));
    await open();
    const branch = `sluice/changes/check-pull-${pr.number}`;
    const message = repo.git('log', '-1', '--format=%B', branch);
    const amended = repo.commit(branch, { 'notes.txt': 'my notes\n' }, { from: pr.head(), message });
    const { result } = await sendCommand('run');
    expect(findNode(result, 'publish').error.message).toContain('a commit that Sluice did not make');
    expect(repo.head(branch)).toBe(amended);
  });

  it('pushes once to a protected branch, and names the rule', async () => {
    const { repo, pr, open } = createScenario(checkPipeline(FIX_AND_PUSH));
    repo.protectedBranches.push(pr.branch);
    const { result } = await open();
    expect(findNode(result, 'publish').error.message).toMatch(/GH006.*left out of branch protection rules/);
    expect(repo.refusedPushes).toHaveLength(1);
  });
});

it('lets a member of a team approve in the App, and tells the Action what token it needs', async () => {
  const { github, repo, pr, open, sendCommand, replies, checkStates } = createScenario({
    tidy: [signOffGate('sign-off', { approvers: ['@acme/core'] })],
  });
  github.settings.teams = { 'acme/core': { alice: 'active' } };
  github.app.permissions.members = 'read';
  repo.setPermission('bob', 'write');
  await open();
  await sendCommand('approve');
  expect(replies().at(-1)).toMatch(/Members: read.*read:org/);

  const app = await startApp(github);
  onTestFinished(() => app.stop());
  await app.process(pr.comment('bob', '/sluice approve'));
  expect(replies().at(-1)).toMatch(/acme\/core may approve this gate\.\s*<!--/);
  expect(checkStates().status).toBe('pending');
  await app.process(pr.comment('alice', '/sluice approve'));
  expect(checkStates().status).toBe('success');
});
