import { setTimeout as sleep } from 'node:timers/promises';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { findBreaches } from './checker.ts';
import { injectGitHubFaults, injectModelFaults } from './faults.ts';
import { startFleet } from './fleet.ts';
import { createRandom, createTally } from './random.ts';
import { createRepository, PROBE_OUTPUT } from './repositories.ts';
import { diskMb, trendOf, watchResourceUsage } from './resource-usage.ts';
import { createActions, ignoredEventOn, SCENARIOS } from './scenarios.ts';
import { createWebhookSender } from './webhook-sender.ts';

const PARALLEL_SCENARIOS = 8;
const PULLS_PER_REPOSITORY = 12;
const WAIT_TIMEOUT_MS = 600_000;
/** This leaves room for empty folders only. */
const MAX_IDLE_DISK_MB = 0.25;

class WaitTimeout extends Error {}

/**
 * Plays each of `scenarios` on its own pull request against the built App, with `events` webhooks in total, and checks
 * the servers' records. Gives up after `limitMs`. The result's `problems` are failures other than breaches, such as a
 * wait that timed out, a failed job or a process that crashed.
 */
export async function soak(options) {
  const [github, models] = await Promise.all([startGitHub(), startModels()]);
  const fleet = await startFleet({ github, models });
  const stopWatching = watchResourceUsage(fleet);
  const tally = createTally();
  const began = Date.now();
  try {
    const signal = AbortSignal.timeout(options.limitMs);
    injectGitHubFaults(github, { random: createRandom(options.seed, 'github'), tally });
    injectModelFaults(models, { random: createRandom(options.seed, 'models'), tally });
    const problems = await playAll(options, { github, fleet, tally, signal });
    const series = Object.entries(stopWatching());
    problems.push(...(await waitUntilIdle(fleet, signal)));
    const seconds = (Date.now() - began) / 1000;
    const resourceUsage = Object.fromEntries(series.map(([name, samples]) => [name, trendOf(samples)]));
    const counts = { ...tally.groups, outcomes: outcomesOf({ github, models, fleet }) };
    return { seconds, counts, resourceUsage, problems, breaches: findBreaches({ github, models }), log: fleet.logs() };
  } finally {
    stopWatching();
    await fleet.stop();
    await Promise.all([github.close(), models.close()]);
  }
}

/** Returns the names of `pulls` scenarios in random order, in proportion to their weights. */
export function pickScenarios(seed, pulls) {
  const random = createRandom(seed, 'deck');
  const weighted = Object.entries(SCENARIOS).flatMap(([name, { weight }]) => Array(weight).fill(name));
  const picked = [];
  while (picked.length < pulls) picked.push(...random.shuffle(weighted));
  return picked.slice(0, pulls);
}

async function playAll(options, { github, fleet, tally, signal }) {
  const { seed, scenarios, events } = options;
  const pulls = scenarios.length;
  const webhooks = createWebhookSender({ github, url: fleet.server.webhookUrl, tally, signal });
  const createRepositories = (pipeline, count) =>
    Array.from({ length: Math.ceil(count) }, (_, index) => createRepository(github, pipeline, `team-${index % 3}`));
  const repos = {
    tidy: createRepositories('tidy', pulls / PULLS_PER_REPOSITORY),
    panel: createRepositories('panel', 1),
  };
  const waiting = scenarios.entries();
  const problems = [];
  const started = [];
  let played = 0;

  async function until(what, isDone) {
    for (const deadline = Date.now() + WAIT_TIMEOUT_MS; !isDone(); await sleep(200))
      if (signal.aborted || Date.now() > deadline) throw new WaitTimeout(`timed out waiting for ${what}`);
  }

  async function playScenarios() {
    for (const [index, name] of waiting) {
      if (signal.aborted) return;
      const { play, pipeline = 'tidy' } = SCENARIOS[name];
      const [title, random] = [`case-${index} ${name}`, createRandom(seed, index)];
      const repo = random.pick(repos[pipeline]);
      const actions = createActions({ repo, pipeline, title, random, webhooks, until, secretFile: fleet.secretFile });
      started.push(actions);
      tally.add('pull requests', name);
      await play(actions).catch((error) => {
        if (!(error instanceof WaitTimeout)) throw error;
        problems.push(`${repo.fullName}#${actions.pr.number} (${title}) ${error.message}`);
      });
      played++;
      // Ignored events and old duplicates are sent at the pace of the scenarios, until the total is reached.
      while (webhooks.count() < Math.floor((events * played) / pulls) && !signal.aborted) {
        const { pr } = random.pick(started.slice(-PARALLEL_SCENARIOS));
        await (random.chance(0.25) ? webhooks.repeat(random) : webhooks.ignored(...ignoredEventOn(pr, random)));
      }
    }
  }

  const finished = new AbortController();
  const killing = killProcesses(options, { fleet, tally, progress: () => played / pulls, signal: finished.signal });
  await Promise.all(Array.from({ length: PARALLEL_SCENARIOS }, playScenarios)).finally(() => finished.abort());
  await Promise.all([killing, webhooks.idle()]);
  return problems;
}

/** Kills a worker `kills` times, evenly over the scenarios, and restarts Redis after the middle one. */
async function killProcesses({ seed, kills }, { fleet, tally, progress, signal }) {
  const random = createRandom(seed, 'kills');
  for (let kill = 0; kill < kills; kill++) {
    while (progress() < kill / kills && !signal.aborted) await sleep(200);
    if (!(await fleet.killWorker({ afterWrites: random.below(10), signal }))) return;
    tally.add('faults', 'worker killed in a run');
    if (kill !== Math.floor(kills / 2)) continue;
    await fleet.restartRedis();
    tally.add('faults', 'Redis killed and restarted');
  }
}

async function waitUntilIdle(fleet, signal) {
  let jobs = await fleet.jobs();
  for (; jobs.waiting + jobs.running !== 0 && !signal.aborted; jobs = await fleet.jobs()) await sleep(500);
  const disk = await diskMb(fleet.folders);
  return [
    signal.aborted && `The time ran out, with ${jobs.waiting} jobs waiting and ${jobs.running} running`,
    jobs.failed > 0 && `${jobs.failed} jobs have failed`,
    !(disk <= MAX_IDLE_DISK_MB) && `${disk.toFixed(2)} MB is left on disk`,
    ...fleet.crashed().map(({ output }) => `A process of the App crashed: ${output.stderr}`),
  ].filter(Boolean);
}

/** Counts how much work was done. Jobs and runs are counted from the App's log, which the checker does not use. */
function outcomesOf({ github, models, fleet }) {
  const logs = fleet.logs();
  const distinct = (values) => new Set(values.filter(Boolean)).size;
  const pulls = github.repos.flatMap((repo) => repo.pulls);
  const shows = (pr, text) => pr.comments.some(({ body }) => body.includes(text));
  return {
    'jobs finished': distinct(logs.map(({ msg, delivery }) => msg === 'Finished the job' && delivery)),
    'attempts that failed and were repeated': logs.filter(({ attempt }) => attempt).length,
    runs: distinct(logs.map(({ run }) => run)),
    'fixes pushed': github.repos.flatMap(({ pushes }) => pushes).filter(({ ref }) => ref.includes('/change-')).length,
    reviews: pulls.flatMap(({ reviews }) => reviews).length,
    'probes whose output was shown': pulls.filter((pr) => shows(pr, `${PROBE_OUTPUT}:`)).length,
    'model calls': models.calls.length,
    'API requests': github.requests.length,
    'git requests': github.gitRequests.length,
  };
}
