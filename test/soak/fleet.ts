// Runs the built App as an operator would: a server, two workers and Redis.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { appEnv, startApp } from '../support/app.ts';
import { newFolder } from '../support/processes.ts';
import { startRedis } from '../support/redis.ts';
import { MODEL } from '../support/samples.ts';
import { SECRET, SECRET_VARIABLE } from './repositories.ts';

const METRICS_TOKEN = 'made-up-metrics-token';
const OUTAGE_MS = 3000;

export async function startFleet({ github, models }) {
  const redis = await startRedis();
  const cwd = newFolder();
  const secretFile = join(cwd, 'note');
  writeFileSync(secretFile, SECRET);
  const processes = [];
  const envWith = (concurrency) =>
    appEnv(github, {
      ...models.env,
      REDIS_URL: redis.url,
      SLUICE_CONCURRENCY: concurrency,
      SLUICE_ALLOWED_MODELS: MODEL,
      SLUICE_METRICS_TOKEN: METRICS_TOKEN,
      [SECRET_VARIABLE]: SECRET,
    });
  async function start(command, env) {
    const app = await startApp(github, env, { command, cwd });
    processes.push(app);
    return app;
  }
  // The same worker is killed each time, so that a memory leak in the other worker has the whole soak to show.
  let [server, survivor, victim] = await Promise.all([
    start('serve', envWith('0')),
    start('worker', envWith('2')),
    start('worker', envWith('2')),
  ]);

  let outage = Promise.resolve();

  /** The repositories in which the victim is working on a run. The log line for a published run also has a `status`. */
  function busyRepositories() {
    const last = new Map(victim.logs().map((line) => [line.delivery, line]));
    return [...last.values()].filter(({ run, status }) => run && !status).map(({ repository }) => repository);
  }

  return {
    server,
    survivor,
    secretFile,
    folders: [server, survivor, victim].flatMap(({ env }) => [env.SLUICE_DATA_DIR, env.TMPDIR, env.HOME]),
    logs: () => processes.flatMap((app) => app.logs()),
    /** The processes that ended without being killed. */
    crashed: () => processes.filter(({ child }) => child.exitCode !== null || (child.signalCode && !child.killed)),
    /** Kills the victim during a run, after a write to GitHub has taken effect and before its response. Then starts a new victim. */
    async killWorker({ afterWrites, signal }) {
      let writes = 0;
      const remove = github.intercept(({ phase, method, path }) => {
        const isWrite = phase === 'after' && method !== 'GET' && busyRepositories().some((name) => path.includes(name));
        if (isWrite && writes++ === afterWrites) return victim.stop('SIGKILL');
      });
      while (writes <= afterWrites && !signal.aborted) await sleep(100);
      remove();
      if (writes <= afterWrites) return false;
      await victim.done;
      victim = await start('worker', victim.env);
      return true;
    },
    restartRedis() {
      outage = redis
        .kill()
        .then(() => sleep(OUTAGE_MS))
        .then(redis.restart);
      return outage;
    },
    redisMemory: () => outage.then(() => redis.command('info', 'memory')),
    /** The queue's `waiting`, `running` and `failed` jobs. They are undefined while the queue cannot be read. */
    async jobs() {
      const response = await fetch(`${server.url}/metrics`, { headers: { authorization: `Bearer ${METRICS_TOKEN}` } });
      const lines = (await response.text()).matchAll(/^sluice_queue_jobs\{state="(\w+)"\} (\d+)$/gm);
      return Object.fromEntries([...lines].map(([, state, count]) => [state, Number(count)]));
    },
    async stop() {
      await Promise.all(processes.map((app) => app.stop()));
      await redis.stop();
    },
  };
}
