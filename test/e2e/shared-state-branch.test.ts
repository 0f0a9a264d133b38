import { expect, onTestFinished, test } from 'vitest';
import { runAction } from '../support/action.ts';
import { startGitHub } from '../support/github/server.ts';
import { chain, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';

test('clean runs on several pull requests at once each push twice to the state branch, and all are stored', async () => {
  const github = await startGitHub();
  onTestFinished(() => github.close());
  const repo = github.createRepo({ files: sluiceFiles({ check: chain(TIDY.test, { ...TIDY.test, id: 'again' }) }) });
  const events = [1, 2, 3].map(() => repo.openPull({ files: TYPO }).event('opened'));
  const jobs = await Promise.all(events.map((event) => runAction(github, repo, event)));

  expect(jobs.map(({ outputs }) => outputs.status)).toEqual(['success', 'success', 'success']);
  expect(repo.pushes.filter(({ ref }) => ref === 'refs/heads/sluice/state')).toHaveLength(6);
  const { outcomes } = JSON.parse(repo.read('sluice/state', 'ledger.json')).content;
  expect(outcomes).toMatchObject([{ pipeline: 'check', status: 'success', runs: 3 }]);
});
