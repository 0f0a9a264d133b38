// Runs the built App as an operator would: a server, two workers and Redis.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { appEnv, startApp } from '../support/app.ts';
import { startModels } from '../support/model-server.ts';
import { newFolder } from '../support/processes.ts';
import { startRedis } from '../support/redis.ts';
import { MODEL } from '../support/samples.ts';
import { isRequestedCall } from './model-script.ts';
import { caseIn, SECRET, SECRET_VARIABLE } from './repositories.ts';

const METRICS_TOKEN = 'made-up-metrics-token';
const OUTAGE_MS = 3000;

/** `script` answers the model calls. */
export async function startFleet({ github, models, script }) {
  // The victim has a model server of its own, which shows what the victim is working on. `models` records those calls too.
  const [redis, victimModels] = await Promise.all([startRedis(), startModels()]);
  let onVictimCall = null;
  models.answer(script);
  victimModels.answer(async (call) => {
    models.calls.push(call);
    await onVictimCall?.(call);
    return script(call);
  });
  const cwd = newFolder();
  const secretFile = join(cwd, 'note');
  writeFileSync(secretFile, SECRET);
  const processes = [];
  const envWith = (concurrency, { env } = models) =>
    appEnv(github, {
      ...env,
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
    start('worker', envWith('2', victimModels)),
  ]);

  let outage = Promise.resolve();

  /** The repositories in which the victim is working on a run. The log line for a published run also has a `status`. */
  function busyRepositories() {
    const last = new Map(victim.logs().map((line) => [line.delivery, line]));
    return [...last.values()].filter(({ run, status }) => run && !status).map(({ repository }) => repository);
  }

  /**
   * Kills the victim in the event for which `isMoment` is true, and starts a new victim. `watch` passes events to its
   * argument, and returns a function that ends that. Resolves to false if `signal` aborts first.
   */
  async function killAt(watch, isMoment, signal) {
    let killed = null;
    const stopWatching = watch((event) => {
      if (killed || victim.child.killed || !isMoment(event)) return undefined;
      killed = victim.stop('SIGKILL');
      return killed;
    });
    while (!killed && !signal.aborted) await sleep(100);
    stopWatching();
    if (!killed) return false;
    await killed;
    victim = await start('worker', victim.env);
    return true;
  }

  const isWriteTo = (names, { phase, method, path }) =>
    phase === 'after' && method !== 'GET' && names().some((name) => path.includes(name));

  function watchCallsAndWrites(listener) {
    onVictimCall = (call) => listener({ call });
    const remove = github.intercept(listener);
    return () => {
      onVictimCall = null;
      remove();
    };
  }

  return {
    server,
    survivor,
    secretFile,
    folders: [server, survivor, victim].flatMap(({ env }) => [env.SLUICE_DATA_DIR, env.TMPDIR, env.HOME]),
    logs: () => processes.flatMap((app) => app.logs()),
    /** The processes that ended without being killed. */
    crashed: () => processes.filter(({ child }) => child.exitCode !== null || (child.signalCode && !child.killed)),
    /** Kills the victim during a run, after a write to GitHub has taken effect and before its response. */
    killInRun({ afterWrites, signal }) {
      let writes = 0;
      return killAt(
        github.intercept,
        (event) => isWriteTo(busyRepositories, event) && writes++ === afterWrites,
        signal,
      );
    },
    /** Kills the victim in a model call for an answer or a requested run, or after that many later writes to the repository. */
    killInRequest({ afterWrites, signal }) {
      let repo = null;
      let writes = 0;
      function isMoment({ call, ...request }) {
        if (call && !repo && isRequestedCall(call))
          repo = github.repos.find(({ pulls }) => pulls.some(({ title }) => caseIn(title) === caseIn(call.prompt)));
        if (repo && isWriteTo(() => [repo.fullName], request)) writes++;
        return repo && writes === afterWrites;
      }
      return killAt(watchCallsAndWrites, isMoment, signal);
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
      await Promise.all([redis.stop(), victimModels.close()]);
    },
  };
}
