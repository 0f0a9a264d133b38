import { expect, it } from 'vitest';
import { startedBuilds } from '../support/github/state/builds.ts';
import { checkPipeline, commandNode, REVIEW, signOffGate } from '../support/pipelines.ts';
import { eventually } from '../support/processes.ts';
import { modelFinding, scriptedReviewer } from '../support/samples.ts';
import { deferred, STATE_BRANCH, useScenarios, withModel } from '../support/scenario.ts';

const createScenario = useScenarios();
const withKey = { inputs: { 'state-key': 'made-up-state-key' } };

it('starts no CI run and no preview deployment, also from a state branch that already exists', async () => {
  const { repo, open } = createScenario(checkPipeline([commandNode('look')]), {
    base: { 'apps/web/vercel.json': '{}' },
  });
  repo.commit(STATE_BRANCH, { 'README.md': 'State\n' }, { from: null });
  await open();
  expect(repo.pushes.length).toBeGreaterThan(0);
  expect([...startedBuilds(repo), ...startedBuilds(repo, 'apps/web')]).toEqual([]);
});

it('opens signed state after the repository is renamed and transferred, but not in another repository', async () => {
  const original = createScenario({ tidy: [signOffGate()] });
  await original.open(withKey);
  const { owner, name } = original.repo;
  original.repo.rename({ owner: 'new-owner', name: 'renamed' });

  const copy = createScenario({ tidy: [signOffGate()] });
  copy.repo.rename({ owner, name });
  copy.repo.git('fetch', '--quiet', original.repo.folder, `${STATE_BRANCH}:${STATE_BRANCH}`);
  await Promise.all([original, copy].map(({ sendCommand }) => sendCommand('approve', withKey)));

  expect(original.checkStates().status).toBe('success');
  expect(copy.replies()).toEqual([expect.stringContaining('signature does not match')]);
});

it('posts the review at once and names the clash when a branch is called sluice', async () => {
  const { repo, pr, models, open, report } = createScenario(checkPipeline([REVIEW]), { branch: 'sluice' });
  models.answer(scriptedReviewer({ findings: [modelFinding('notes.txt', 1, 'teh notes')] }));
  await open(withModel);
  expect(pr.reviewComments).toHaveLength(1);
  expect(report()).toMatch(/while a branch named \S*sluice\S* exists\\?\. Rename or delete/);
  expect(repo.refusedPushes).toHaveLength(1);
});

it('makes no API request while it waits for the other job on the pull request', async () => {
  const { github, pr, models, open, run } = createScenario(checkPipeline([REVIEW]));
  const reviewed = deferred();
  models.answer((call) => reviewed.promise.then(() => scriptedReviewer()(call)));
  const working = open(withModel);
  await eventually(() => models.calls.length > 0);
  const token = github.tokens.personal('alice');
  const fetches = () => github.gitRequests.filter(({ actor, method }) => actor === 'alice' && method === 'GET').length;
  const requests = () => github.requests.filter((request) => request.token === token).length;

  // The job is waiting once it has fetched five more times without an API request.
  const waiting = run(pr.event('opened'), { ...withModel, token });
  await eventually(() => requests() > 1);
  let last = {};
  await eventually(() => {
    if (requests() !== last.requests) last = { requests: requests(), fetches: fetches() };
    return fetches() >= last.fetches + 5;
  });
  expect(last.requests).toBeLessThan(10);
  reviewed.resolve();
  expect((await Promise.all([working, waiting])).map(({ outputs }) => outputs.status)).toEqual(['success', 'success']);
});
