import { expect, it } from 'vitest';
import { gatedPipeline } from '../support/pipelines.ts';
import { TYPO } from '../support/samples.ts';
import { useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();

it("starts no run on Sluice's own fix if the pull request closes after the job has read it", async () => {
  const { github, repo, pr, open, run, sendCommand } = createScenario({ tidy: gatedPipeline() }, { files: TYPO });
  await open();
  await sendCommand('approve');
  const checks = repo.checks.length;

  // The job reads the review threads just before it decides whether the commit needs a run.
  const remove = github.intercept(async ({ phase, body }) => {
    if (phase !== 'after' || !body?.query?.includes('reviewThreads')) return;
    remove();
    await run(pr.close());
  });
  expect((await run(pr.event('synchronize'))).code).toBe(0);
  expect([pr.state, repo.checks.length]).toEqual(['closed', checks]);
});
