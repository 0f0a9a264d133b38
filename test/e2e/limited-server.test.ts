// GitHub Enterprise Server and other servers can lack endpoints and fields that an ordinary run does not need.
import { beforeAll, expect, it } from 'vitest';
import { commandNode, gatedPipeline, REVIEW } from '../support/pipelines.ts';
import { modelFinding, scriptedReviewer } from '../support/samples.ts';
import { useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();

const OPTIONAL_PATHS =
  /^\/(graphql|user|users\/.*)$|^\/repos\/[^/]+\/[^/]+(\/labels|\/activity|\/actions\/.*)?$|\/(reactions|events|status)$/;
const OPTIONAL_FIELDS = ['author_association', 'pushed_at', 'annotations_count', 'draft', 'node_id', 'owner'];

beforeAll(() => {
  const { github } = createScenario({ check: [commandNode('test')] });
  github.fail({ path: OPTIONAL_PATHS, status: 404, times: Number.POSITIVE_INFINITY });
  const { around } = github.faults;
  github.faults.around = async (request, perform) => {
    const response = await around(request, perform);
    if (request.kind !== 'rest' || !response.body) return response;
    const withoutOptional = (name, value) => (OPTIONAL_FIELDS.includes(name) ? undefined : value);
    return { ...response, body: JSON.stringify(JSON.parse(response.body), withoutOptional) };
  };
});

it('reviews, waits for approval and pushes the fix', async () => {
  const { pr, models, open, sendCommand, checkStates, fixPushes } = createScenario({
    tidy: [REVIEW, ...gatedPipeline()],
  });
  models.answer(scriptedReviewer({ findings: [modelFinding('notes.txt', 1, 'teh notes')] }));
  const opened = await open(withModel);
  expect(opened.code, opened.stdout).toBe(0);
  expect(pr.reviewComments).toHaveLength(1);
  const approved = await sendCommand('approve', withModel);
  expect(approved.code, approved.stdout).toBe(0);
  expect(fixPushes()).toHaveLength(1);
  expect(checkStates()).toEqual({ check: 'success', status: 'success' });
});

it("reports a trigger's skip, which never replaces a verdict, and a maintainer's skip, which does", async () => {
  const { repo, pr, run, open, checkStates } = createScenario({
    config: { triggers: [{ pipeline: 'check', branches: ['main'] }] },
    check: [commandNode('test', 'false')],
  });
  repo.commit('other', { 'other.txt': 'other\n' });
  const second = repo.openPull({ branch: pr.branch, base: 'other' });
  const skipped = await run(second.event('opened'));
  expect([skipped.code, checkStates().status], skipped.stdout).toEqual([0, 'success']);
  await open();
  await run(second.edit('alice', { title: 'Another title' }));
  expect(checkStates().status).toBe('failure');
  await run(pr.label('alice', 'sluice:skip'));
  expect(checkStates().status).toBe('success');
});

it('refuses to run a fork that was pushed to after the command, and runs it when asked again', async () => {
  const { pr, run, sendCommand, replies, checkStates } = createScenario(
    { check: [commandNode('test')] },
    { fork: true },
  );
  const early = pr.comment('alice', '/sluice run', { at: Date.now() - 60_000 });
  pr.push({ 'more.txt': 'more\n' });
  await run(early);
  expect(replies()).toEqual([expect.stringContaining('Nothing was done')]);
  await sendCommand('run');
  expect(checkStates().status).toBe('success');
});
