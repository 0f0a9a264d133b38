import { expect, it, onTestFinished } from 'vitest';
import { appEnv, startApp } from '../support/app.ts';
import { startGitHub } from '../support/github/server.ts';
import { eventually } from '../support/processes.ts';
import { startRedis } from '../support/redis.ts';
import { chain, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';

const timeout = 540_000;
// This keeps the test fast: each pull request runs one command, and a tested patch would need two.
const publish = { ...TIDY.publish, config: { ...TIDY.publish.config, require_tests: false } };
const files = sluiceFiles({ tidy: chain(TIDY.format, publish) });
const fixesOn = ({ repo, branch }) => repo.pushes.filter(({ ref }) => ref === `refs/heads/${branch}`);
const linesOf = (worker, message) => worker.logs().filter(({ msg }) => msg === message);

it('shares 50 pull requests between two workers, through a kill and a restart of Redis', { timeout }, async () => {
  const [github, redis] = await Promise.all([startGitHub(), startRedis()]);
  onTestFinished(() => Promise.all([github.close(), redis.stop()]));
  async function start(command, concurrency) {
    const env = appEnv(github, { REDIS_URL: redis.url, SLUICE_CONCURRENCY: concurrency });
    const started = await startApp(github, env, { command });
    onTestFinished(() => started.stop());
    return started;
  }
  const repos = Array.from({ length: 25 }, (_, index) => github.createRepo({ owner: `team-${index % 3}`, files }));
  const pulls = [...repos, ...repos].map((repo) => repo.openPull({ files: TYPO }));
  const events = pulls.map((pr) => pr.event('opened'));
  const server = await start('serve', '0');
  for (const event of events) expect(await server.deliver(event)).toMatchObject({ status: 200 });

  const [victim, survivor] = await Promise.all([start('worker', '2'), start('worker', '2')]);
  const finishedBy = (worker) => linesOf(worker, 'Finished the job').map(({ delivery }) => delivery);
  const finished = () => new Set([victim, survivor].flatMap(finishedBy)).size;
  const midRun = () =>
    linesOf(victim, 'Started working on the run').length > linesOf(victim, 'Published the run').length;
  await eventually(() => finishedBy(victim).length > 0 && midRun(), timeout);
  await victim.stop('SIGKILL');
  await eventually(() => finished() >= 20, timeout);
  await redis.restart();
  await eventually(() => finished() === 50, timeout);

  const outcomes = pulls.map((pr) => ({
    comments: pr.comments.length,
    commits: fixesOn(pr).length,
    status: pr.repo.status('sluice/tidy', pr.head())?.state,
  }));
  expect(outcomes).toEqual(pulls.map(() => ({ comments: 1, commits: 1, status: 'success' })));
  expect((await fetch(`${server.url}/readyz`)).status).toBe(200);
  expect((await survivor.stop('SIGTERM')).code).toBe(0);
});
