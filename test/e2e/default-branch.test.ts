import { afterAll, expect, test } from 'vitest';
import { runAction } from '../support/action.ts';
import { startGitHub } from '../support/github/server.ts';
import { chain, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';

const github = await startGitHub();
afterAll(() => github.close());

const schedule = { name: 'schedule', payload: { schedule: '0 3 * * *' } };
const rewrite = { id: 'rewrite', type: 'Command', config: { command: "sed -i 's/teh/the/' notes.txt", writes: true } };
const prCreator = (config) => ({ id: 'publish', type: 'PRCreator', config });
const BRANCH = 'sluice/changes/tidy';

test('a scheduled change opens one pull request, which the next run updates, and leaves the default branch alone', async () => {
  const publish = prCreator({ action: 'draft', labels: ['tidy'], reviewers: ['alice'] });
  const repo = github.createRepo({ files: { ...TYPO, ...sluiceFiles({ tidy: chain(rewrite, TIDY.test, publish) }) } });
  const first = await runAction(github, repo, schedule, { inputs: { pipeline: 'tidy' } });
  expect(first.outputs.status).toBe('success');
  expect(repo.read('main', 'notes.txt')).toBe('teh notes\n');
  const [pull] = repo.pulls;
  expect(pull).toMatchObject({ draft: true, labels: ['tidy'], requestedReviewers: ['alice'] });
  expect(pull.body).toContain('[x] The tests passed on exactly this tree');
  expect(first.summary).toContain(`Proposed in #${pull.number}`);

  const moved = repo.commit('main', { 'notes.txt': 'teh newer notes\n' });
  await runAction(github, repo, schedule, { inputs: { pipeline: 'tidy' } });
  expect(repo.pulls).toHaveLength(1);
  expect(repo.read(BRANCH, 'notes.txt')).toBe('the newer notes\n');
  expect(repo.git('rev-parse', `${BRANCH}^`).trim()).toBe(moved);
  expect(repo.checks).toEqual([]);
  expect(repo.statuses).toEqual([]);

  const manualCommit = repo.commit(BRANCH, { 'more.txt': 'by hand\n' });
  const third = await runAction(github, repo, schedule, { inputs: { pipeline: 'tidy' } });
  expect(third.summary).toContain('contains a commit that Sluice did not make');
  expect(repo.head(BRANCH)).toBe(manualCommit);
});

test('a gate is reported in one issue, can be approved there after the branch has moved, and then closes the issue', async () => {
  const repo = github.createRepo({
    files: { ...TYPO, ...sluiceFiles({ tidy: chain(rewrite, TIDY.test, TIDY.approval, TIDY.publish) }) },
  });
  const tested = repo.head();
  await runAction(github, repo, repo.dispatch('alice'), { inputs: { pipeline: 'tidy' } });
  const reports = () => repo.issues.filter((issue) => issue.title === 'Sluice: tidy on main');
  const [report] = reports();
  expect(report.body).toMatch(/A fix is ready.*To open a pull request with it, comment `\/sluice approve \w+`/);
  expect(repo.pulls).toEqual([]);

  repo.commit('main', { 'other.txt': 'merged meanwhile\n' });
  expect((await runAction(github, repo, report.comment('alice', '/sluice approve'))).outputs.status).toBe('success');
  expect(repo.git('rev-parse', `${BRANCH}^`).trim()).toBe(tested);
  expect(reports()).toHaveLength(1);
  expect(report.state).toBe('closed');
});

test('`action: create` on a pull request opens a second pull request with the fix, and leaves the first unchanged', async () => {
  const repo = github.createRepo({
    files: sluiceFiles({ tidy: chain(TIDY.format, TIDY.test, prCreator({ action: 'create' })) }),
  });
  const pr = repo.openPull({ files: TYPO });
  const head = pr.head();
  await runAction(github, repo, pr.event('opened'));
  expect(pr.head()).toBe(head);
  expect(repo.pulls[1].body).toContain(`A fix for #${pr.number}.`);
  expect(repo.read(`${BRANCH}-pull-${pr.number}`, 'notes.txt')).toBe('the notes\n');
  expect(repo.status('sluice/tidy', head).state).toBe('success');
});

test('a scheduled job without a pipeline fails with an explanation', async () => {
  const job = await runAction(github, github.createRepo({ files: TYPO }), schedule);
  expect(job.code).toBe(1);
  expect(job.stdout).toContain('name a pipeline to run on the default branch');
});
