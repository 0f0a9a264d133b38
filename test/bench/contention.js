import { authenticatedRemote } from '../../src/github/repository-client.ts';
import { markHandled } from '../../src/store/record.ts';
import { runAction } from '../support/action.ts';
import { startGitHub } from '../support/github/server.ts';
import { newFolder } from '../support/processes.ts';
import { sluiceFiles, TIDY, TYPO } from '../support/samples.ts';
import { branchAt, storeOn } from '../support/state.ts';
import { medians, timed } from './timing.js';

const JOBS = 20;
/** A clean run saves twice. A run with a model saves about five times. */
const SAVES = 5;
const times = (amount, create) => Array.from({ length: amount }, (_, index) => create(index));

/** Each job opens the store of its own pull request and saves, and does nothing else. */
async function saveAtOnce(github, repos) {
  const token = github.tokens.actions();
  const open = (repo, index) => {
    const remote = authenticatedRemote(repo.cloneUrl, async () => token);
    return storeOn(branchAt(remote, newFolder()), { pull: index + 1 });
  };
  const ids = times(SAVES, String);
  const saveAll = async (store) => {
    for (const id of ids) await store.update('Save', ({ record }) => markHandled(record, id));
  };
  const ms = await timed(() => Promise.all(repos.map(open).map(saveAll)));
  for (const [index, repo] of repos.entries()) {
    const { handled } = JSON.parse(repo.read('sluice/state', `pulls/${index + 1}.json`)).content;
    if (handled.join() !== ids.join()) throw new Error('A write was lost.');
  }
  return ms;
}

/** Each job is a whole run of the Action with one quick node, so most of its time is not spent saving. */
async function runAtOnce(github, repos) {
  const events = repos.map((repo) => repo.openPull({ files: TYPO }).event('opened'));
  const ms = await timed(() => Promise.all(repos.map((repo, index) => runAction(github, repo, events[index]))));
  const outcomes = [...new Set(repos)].flatMap(
    (repo) => JSON.parse(repo.read('sluice/state', 'ledger.json')).content.outcomes,
  );
  const stored = outcomes.reduce((sum, { status, runs }) => sum + (status === 'success' ? runs : 0), 0);
  if (stored !== JOBS) throw new Error(`Only ${stored} runs were stored as passed.`);
  return ms;
}

/** In the baseline, each job has a repository of its own, so the jobs compete only for this machine. */
export async function measure() {
  const github = await startGitHub();
  const newRepo = () => github.createRepo({ files: sluiceFiles({ check: [TIDY.test] }) });
  async function row(figure, work, rounds) {
    const [shared, separate] = await medians(
      rounds,
      () => work(github, Array(JOBS).fill(newRepo())),
      () => work(github, times(JOBS, newRepo)),
    );
    return {
      figure,
      value: `${(shared / 1000).toFixed(1)} s, no write lost`,
      baseline: `On ${JOBS} separate branches: ${(separate / 1000).toFixed(1)} s`,
      target: '30 s',
      met: shared <= 30_000,
    };
  }
  const rows = [
    await row(`${JOBS} jobs that each save ${SAVES} times to one state branch at once`, saveAtOnce, 3),
    await row(`${JOBS} whole Action jobs on one state branch at once, all on this machine`, runAtOnce, 1),
  ];
  await github.close();
  return rows;
}
