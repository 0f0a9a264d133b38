import { describe, expect, test } from 'vitest';
import { chain, reviewer, TIDY, TYPO } from '../support/samples.ts';
import { CANNED, cannedReport, commandNode, github, models, nodeOf, REVIEW, scene, withModel } from './field-scene.ts';

const FULL = chain(REVIEW, TIDY.format, TIDY.test, TIDY.publish);

describe('kinds of pull request', () => {
  test("a fork whose branch is called main: the base's main is never pushed to, and fixes are suggestions", async () => {
    const { repo, pr, run, reports } = scene({ nodes: FULL, change: TYPO, pull: { fork: true, branch: 'main' } });
    const main = repo.head();
    models.answer(reviewer());
    const { result } = await run(withModel, pr.comment('alice', '/sluice run'));

    expect(result.head).toBe(pr.head());
    expect(models.calls[0].prompt).toContain('teh notes');
    expect(reports()[0]).toContain(pr.head().slice(0, 7));
    expect(repo.head()).toBe(main);
    expect([...repo.pushes, ...repo.refusedPushes].filter(({ ref }) => ref !== 'refs/heads/sluice/state')).toEqual([]);
    expect(pr.reviewComments[0].body).toContain('```suggestion\nthe notes\n```');

    // The writer's command covers no later push, even for a job that holds the key.
    models.calls.splice(0);
    const later = await run(withModel, pr.push({ 'notes.txt': 'other notes\n' }));
    expect(later.result.head).toBe(pr.head());
    expect(models.calls).toEqual([]);
  });

  test.each([
    ['fork', { fork: true }],
    ['Dependabot', { author: 'dependabot[bot]' }],
  ])('a %s run with a read-only token and no key: results go to the job summary and annotations', async (_, pull) => {
    const base = cannedReport([{ path: 'notes.txt', line: 1, message: 'A typo' }]);
    const { repo, pr, run } = scene({ nodes: FULL, config: CANNED, base, change: TYPO, pull });
    const job = await run({ inputs: withModel.inputs, token: github.tokens.readOnly() });

    expect(job.code).toBe(0);
    expect(nodeOf(job.result, 'test').status).toBe('success');
    expect(job.summary).toContain('A typo');
    expect(job.summary).toContain('A maintainer can comment `/sluice run`');
    expect(job.stdout).toMatch(/^::warning .*file=notes\.txt,line=1.*::A typo$/m);
    expect([pr.comments, repo.checks, repo.pushes]).toEqual([[], [], []]);
  });

  test('opened as a draft, then marked ready: reviewed when ready', async () => {
    const { repo, pr, run } = scene({ nodes: [commandNode('one', 'true')], pull: { draft: true } });
    expect((await run()).outputs.status).toBe('skipped');
    expect(repo.check('sluice / check / one')).toBeUndefined();

    expect((await run({}, pr.markReady())).outputs.status).toBe('success');
    expect(repo.check('sluice / check').conclusion).toBe('success');
  });

  test("merge_group: the required check is reported on the group's commit, with no model call and no push", async () => {
    const { repo, pr, run } = scene({ nodes: FULL, change: TYPO });
    const event = pr.enqueue();
    const { head_sha: commit } = event.payload.merge_group;

    expect((await run(withModel, event)).code).toBe(0);
    expect(repo.status('sluice/check', commit).state).toBe('success');
    expect(repo.check('sluice / check', commit).conclusion).toBe('skipped');
    expect([models.calls, repo.pushes]).toEqual([[], []]);
  });
});
