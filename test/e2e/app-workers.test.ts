import { expect, it, onTestFinished } from 'vitest';
import { appEnv, startApp } from '../support/app.ts';
import { startGitHub } from '../support/github/server.ts';
import { eventually } from '../support/processes.ts';
import { startRedis } from '../support/redis.ts';
import { chain, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';

const PATIENCE_MS = 480_000;
// One command for each pull request, where a tested patch would take two.
const publish = { ...TIDY.publish, config: { ...TIDY.publish.config, require_tests: false } };
const files = sluiceFiles({ tidy: chain(TIDY.format, publish) });

it('shares 50 pull requests between two workers, through the death of one and a restart of Redis', {
  timeout: PATIENCE_MS,
}, async () => {
  const [github, redis] = await Promise.all([startGitHub(), startRedis()]);
  const start = (command, concurrency) =>
    startApp(github, appEnv(github, { REDIS_URL: redis.url, SLUICE_CONCURRENCY: concurrency }), { command });
  const [server, victim, survivor] = await Promise.all([
    start('serve', '0'),
    start('worker', '2'),
    start('worker', '3'),
  ]);
  onTestFinished(async () => {
    await Promise.all([server, victim, survivor].map(({ stop }) => stop()));
    await Promise.all([github.close(), redis.stop()]);
  });
  const repos = Array.from({ length: 10 }, (_, index) => github.createRepo({ owner: `team-${index % 3}`, files }));
  const pulls = [1, 2, 3, 4, 5].flatMap(() => repos.map((repo) => repo.openPull({ files: TYPO })));
  const fixesOn = ({ repo, branch }) => repo.pushes.filter(({ ref }) => ref === `refs/heads/${branch}`);
  const said = (worker, words) => worker.logs().filter(({ msg }) => msg === words);
  const finished = () =>
    new Set([victim, survivor].flatMap((each) => said(each, 'Finished the job')).map(({ delivery }) => delivery));
  for (const pr of pulls) expect((await server.deliver(pr.event('opened'))).status).toBe(200);

  const midRun = () => said(victim, 'Took up the run').length > said(victim, 'Published the run').length;
  await eventually(() => finished().size >= 10 && said(victim, 'Finished the job').length > 0 && midRun(), PATIENCE_MS);
  await victim.stop('SIGKILL');
  await eventually(() => finished().size >= 20, PATIENCE_MS);
  await redis.restart();
  await eventually(() => finished().size === 50, PATIENCE_MS);

  const outcomes = pulls.map((pr) => ({
    comments: pr.comments.length,
    commits: fixesOn(pr).length,
    status: pr.repo.status('sluice/tidy', pr.head())?.state,
  }));
  expect(outcomes).toEqual(pulls.map(() => ({ comments: 1, commits: 1, status: 'success' })));
  expect((await fetch(`${server.url}/readyz`)).status).toBe(200);
  expect((await survivor.stop('SIGTERM')).code).toBe(0);
});
