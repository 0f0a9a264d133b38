import { describe, expect, test } from 'vitest';
import { findNode } from '../support/outputs.ts';
import { checkPipeline, commandNode, REVIEW } from '../support/pipelines.ts';
import { CANNED_ANALYZER, cannedReport, chain, scriptedReviewer, TIDY } from '../support/samples.ts';
import { useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();

const REVIEW_AND_FIX = chain(REVIEW, TIDY.format, TIDY.test, TIDY.publish);

describe('pull request types', () => {
  test("suggests fixes for a fork's branch called main, and never pushes to the base repository's main", async () => {
    const { repo, pr, models, run, report } = createScenario(checkPipeline(REVIEW_AND_FIX), {
      fork: true,
      branch: 'main',
    });
    const main = repo.head();
    models.answer(scriptedReviewer());
    const { result } = await run(pr.comment('alice', '/sluice run'), withModel);

    expect(result.head).toBe(pr.head());
    expect(models.calls[0].prompt).toContain('teh notes');
    expect(report()).toContain(pr.head().slice(0, 7));
    expect(repo.head()).toBe(main);
    expect([...repo.pushes, ...repo.refusedPushes].filter(({ ref }) => ref !== 'refs/heads/sluice/state')).toEqual([]);
    expect(pr.reviewComments[0].body).toContain('```suggestion\nthe notes\n```');

    // The maintainer's command does not apply to a later push, even if that job has the API key.
    models.calls.splice(0);
    const later = await run(pr.push({ 'notes.txt': 'other notes\n' }), withModel);
    expect(later.result.head).toBe(pr.head());
    expect(models.calls).toEqual([]);
  });

  test.each([
    ['fork', { fork: true }],
    ['Dependabot', { author: 'dependabot[bot]' }],
  ])(
    'reports a %s run with a read-only token and no API key in the job summary and in annotations',
    async (_, pull) => {
      const base = cannedReport([{ path: 'notes.txt', line: 1, message: 'A typo' }]);
      const { repo, pr, github, open } = createScenario(checkPipeline(REVIEW_AND_FIX, CANNED_ANALYZER), {
        base,
        ...pull,
      });
      const job = await open({ ...withModel, env: {}, token: github.tokens.readOnly() });

      expect(job.code).toBe(0);
      expect(findNode(job.result, 'test').status).toBe('success');
      expect(job.summary).toContain('A typo');
      expect(job.summary).toContain('A maintainer can comment `/sluice run`');
      expect(job.stdout).toMatch(/^::warning .*file=notes\.txt,line=1.*::A typo$/m);
      expect(pr.comments).toEqual([]);
      expect(repo.checks).toEqual([]);
      expect(repo.pushes).toEqual([]);
    },
  );

  test('skips a draft, and reviews it when it is marked ready', async () => {
    const { repo, pr, open, run } = createScenario(checkPipeline([commandNode('one', 'true')]), { draft: true });
    expect((await open()).outputs.status).toBe('skipped');
    expect(repo.check('sluice / check / one')).toBeUndefined();

    expect((await run(pr.markReady())).outputs.status).toBe('success');
    expect(repo.check('sluice / check').conclusion).toBe('success');
  });

  test("reports the required check on a merge group's commit, without a model call or a push", async () => {
    const { repo, pr, models, run } = createScenario(checkPipeline(REVIEW_AND_FIX));
    const event = pr.enqueue();
    const { head_sha: commit } = event.payload.merge_group;

    expect((await run(event, withModel)).code).toBe(0);
    expect(repo.status('sluice/check', commit).state).toBe('success');
    expect(repo.check('sluice / check', commit).conclusion).toBe('skipped');
    expect(models.calls).toEqual([]);
    expect(repo.pushes).toEqual([]);
  });
});
