import { describe, expect, test } from 'vitest';
import { chain, reviewer, TIDY } from '../support/samples.ts';
import { CANNED, cannedReport, checking, nodeOf, REVIEW, shell, useScenes, withModel } from '../support/scene.ts';

const scene = useScenes();

const FULL = chain(REVIEW, TIDY.format, TIDY.test, TIDY.publish);

describe('kinds of pull request', () => {
  test("a fork whose branch is called main: the base's main is never pushed to, and fixes are suggestions", async () => {
    const { repo, pr, models, run, report } = scene(checking(FULL), { fork: true, branch: 'main' });
    const main = repo.head();
    models.answer(reviewer());
    const { result } = await run(pr.comment('alice', '/sluice run'), withModel);

    expect(result.head).toBe(pr.head());
    expect(models.calls[0].prompt).toContain('teh notes');
    expect(report()).toContain(pr.head().slice(0, 7));
    expect(repo.head()).toBe(main);
    expect([...repo.pushes, ...repo.refusedPushes].filter(({ ref }) => ref !== 'refs/heads/sluice/state')).toEqual([]);
    expect(pr.reviewComments[0].body).toContain('```suggestion\nthe notes\n```');

    // The writer's command covers no later push, even for a job that holds the key.
    models.calls.splice(0);
    const later = await run(pr.push({ 'notes.txt': 'other notes\n' }), withModel);
    expect(later.result.head).toBe(pr.head());
    expect(models.calls).toEqual([]);
  });

  test.each([
    ['fork', { fork: true }],
    ['Dependabot', { author: 'dependabot[bot]' }],
  ])('a %s run with a read-only token and no key: results go to the job summary and annotations', async (_, pull) => {
    const base = cannedReport([{ path: 'notes.txt', line: 1, message: 'A typo' }]);
    const { repo, pr, github, open } = scene(checking(FULL, CANNED), { base, ...pull });
    const job = await open({ ...withModel, env: {}, token: github.tokens.readOnly() });

    expect(job.code).toBe(0);
    expect(nodeOf(job.result, 'test').status).toBe('success');
    expect(job.summary).toContain('A typo');
    expect(job.summary).toContain('A maintainer can comment `/sluice run`');
    expect(job.stdout).toMatch(/^::warning .*file=notes\.txt,line=1.*::A typo$/m);
    expect([pr.comments, repo.checks, repo.pushes]).toEqual([[], [], []]);
  });

  test('opened as a draft, then marked ready: reviewed when ready', async () => {
    const { repo, pr, open, run } = scene(checking([shell('one', 'true')]), { draft: true });
    expect((await open()).outputs.status).toBe('skipped');
    expect(repo.check('sluice / check / one')).toBeUndefined();

    expect((await run(pr.markReady())).outputs.status).toBe('success');
    expect(repo.check('sluice / check').conclusion).toBe('success');
  });

  test("merge_group: the required check is reported on the group's commit, with no model call and no push", async () => {
    const { repo, pr, models, run } = scene(checking(FULL));
    const event = pr.enqueue();
    const { head_sha: commit } = event.payload.merge_group;

    expect((await run(event, withModel)).code).toBe(0);
    expect(repo.status('sluice/check', commit).state).toBe('success');
    expect(repo.check('sluice / check', commit).conclusion).toBe('skipped');
    expect([models.calls, repo.pushes]).toEqual([[], []]);
  });
});
