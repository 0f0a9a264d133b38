import { expect, test } from 'vitest';
import { readmeWorkflow } from '../../scripts/readme-workflow.js';
import { definedLabels } from '../support/github/rest/labels.ts';
import { gatedPipeline } from '../support/pipelines.ts';
import { TYPO } from '../support/samples.ts';
import { useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();
const WORKFLOW = { '.github/workflows/review.yml': readmeWorkflow() };
const LABELS = ['sluice:approve', 'sluice:reject', 'sluice:skip', 'sluice:awaiting-approval'];
const NOTICE = 'commands in comments work only after it is merged';

test('the pull request that adds Sluice says that commands work only after the merge, and gets the labels', async () => {
  const { repo, open, report } = createScenario({ tidy: gatedPipeline() }, { files: { ...TYPO, ...WORKFLOW } });
  await open();
  expect(report()).toContain(NOTICE);
  expect(report()).toContain('The label `sluice:approve` approves too');
  expect(definedLabels(repo)).toEqual(
    LABELS.map((name) => expect.objectContaining({ name, description: expect.any(String) })),
  );
});

test('a later pull request gets no such notice, and its run does not fail if labels cannot be created', async () => {
  const { github, repo, open, report } = createScenario({ tidy: gatedPipeline() }, { base: WORKFLOW });
  github.fail({ method: 'POST', path: `/repos/${repo.fullName}/labels`, status: 403, times: LABELS.length });
  expect(await open()).toMatchObject({ code: 0, outputs: { status: 'waiting' } });
  expect(definedLabels(repo).map(({ name }) => name)).not.toContain('sluice:approve');
  expect(report()).not.toContain(NOTICE);
});

test('/sluice help creates the missing labels, and keeps an existing one as it is', async () => {
  const { repo, sendCommand } = createScenario({ tidy: gatedPipeline() });
  const existing = { name: 'Sluice:Approve', color: '123456' };
  definedLabels(repo).push({ ...existing });
  await sendCommand('help');
  expect(definedLabels(repo)).toEqual([existing, ...LABELS.slice(1).map((name) => expect.objectContaining({ name }))]);
});
