import { runAction } from '../support/action.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { MODEL, scriptedReviewer } from '../support/samples.ts';
import { modules } from './modules.js';

/** The scripted model server counts four characters as one token. The counts never vary, so one round is enough. */
export async function measure() {
  const [github, models] = await Promise.all([startGitHub(), startModels()]);
  models.answer(scriptedReviewer());
  const repo = github.createRepo({ files: modules(20, 1) });
  const pr = repo.openPull({ files: modules(20, 2) });
  async function tokensFor(event) {
    const before = models.calls.length;
    const { code } = await runAction(github, repo, event, {
      inputs: { model: MODEL, pipeline: 'quick-review' },
      env: models.env,
    });
    if (code !== 0) throw new Error('The run failed.');
    return models.calls
      .slice(before)
      .flatMap(({ usage }) => Object.values(usage))
      .reduce((sum, tokens) => sum + tokens, 0);
  }
  const first = await tokensFor(pr.event('opened'));
  const afterOneFile = await tokensFor(pr.push(modules(1, 3)));
  repo.commit('main', { 'README.md': 'Moved on\n' });
  const rebased = await tokensFor(pr.rebase());
  await Promise.all([github.close(), models.close()]);
  const value = `${afterOneFile} (${((100 * afterOneFile) / first).toFixed(1)}%); ${rebased}`;
  return [
    {
      figure: 'Tokens after 1 of 20 files changes; after a rebase',
      value,
      baseline: `first review ${first}`,
      target: '6%; none',
      met: afterOneFile <= 0.06 * first && rebased === 0,
    },
  ];
}
