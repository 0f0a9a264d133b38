import { setTimeout as sleep } from 'node:timers/promises';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { createActions, ignoredEventOn } from './actions.ts';
import { findBreaches } from './checker.ts';
import { injectGitHubFaults, modelScriptWithFaults } from './faults.ts';
import { startFleet } from './fleet.ts';
import { createRandom, createTally } from './random.ts';
import { createRepository, PROBE_OUTPUT } from './repositories.ts';
import { diskMb, trendOf, watchResourceUsage } from './resource-usage.ts';
import { SCENARIOS } from './scenarios/all.ts';
import { createWebhookSender } from './webhook-sender.ts';

const PARALLEL_SCENARIOS = 8;
const SCENARIOS_PER_REPOSITORY = 12;
const WAIT_TIMEOUT_MS = 600_000;
/** This leaves room for empty folders only. */
const MAX_IDLE_DISK_MB = 0.25;

class WaitTimeout extends Error {}

/**
 * Plays each of `scenarios` on pull requests of its own against the built App, with `events` webhooks in total, and checks
 * the servers' records. Gives up after `limitMs`. The result's `problems` are failures other than breaches, such as a
 * wait that timed out, a failed job or a process that crashed.
 */
export async function soak(options) {
  const [github, models] = await Promise.all([startGitHub(), startModels()]);
  const tally = createTally();
  const script = modelScriptWithFaults({ random: createRandom(options.seed, 'models'), tally });
  const fleet = await startFleet({ github, models, script });
  const stopWatching = watchResourceUsage(fleet);
  const began = Date.now();
  try {
    const signal = AbortSignal.timeout(options.limitMs);
    injectGitHubFaults(github, { random: createRandom(options.seed, 'github'), tally });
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

/** Returns a function that picks a repository for a scenario. The scenarios of one kind share their repositories. */
function createRepositoryPicker(github, scenarios) {
  const create = (kind) => createRepository(github, kind, `team-${github.repos.length % 3}`);
  const shared = {};
  return ({ kind = 'tidy', isAlone }, random) => {
    if (isAlone) return create(kind);
    const uses = scenarios.filter((name) => (SCENARIOS[name].kind ?? 'tidy') === kind).length;
    shared[kind] ??= Array.from({ length: Math.ceil(uses / SCENARIOS_PER_REPOSITORY) }, () => create(kind));
    return random.pick(shared[kind]);
  };
}

async function playAll(options, { github, fleet, tally, signal }) {
  const { seed, scenarios, events } = options;
  const pulls = scenarios.length;
  const webhooks = createWebhookSender({ github, url: fleet.server.webhookUrl, tally, signal });
  const repositoryFor = createRepositoryPicker(github, scenarios);
  const waiting = scenarios.entries();
  const problems = [];
  const started = [];
  let played = 0;
  let lastCase = pulls;

  async function until(what, isDone) {
    for (const deadline = Date.now() + WAIT_TIMEOUT_MS; !(await isDone()); await sleep(200))
      if (signal.aborted || Date.now() > deadline) throw new WaitTimeout(`timed out waiting for ${what}`);
  }

  async function playScenarios() {
    for (const [index, name] of waiting) {
      if (signal.aborted) return;
      const { play, ...needs } = SCENARIOS[name];
      const random = createRandom(seed, index);
      const shared = { repo: repositoryFor(needs, random), random, webhooks, until, secretFile: fleet.secretFile };
      function actionsFor(number) {
        const another = () => actionsFor(lastCase++);
        const actions = createActions({ ...shared, title: `case-${number} ${name}`, another });
        started.push(actions);
        tally.add('pull requests', name);
        return actions;
      }
      const actions = actionsFor(index);
      await play(actions).catch((error) => {
        if (!(error instanceof WaitTimeout)) throw error;
        problems.push(`${shared.repo.fullName}#${actions.pr.number} (${actions.pr.title}) ${error.message}`);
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
  const context = { fleet, tally, progress: () => played / pulls, signal: finished.signal };
  const killing = [killInRuns(options, context), killInRequests(options, context)];
  await Promise.all(Array.from({ length: PARALLEL_SCENARIOS }, playScenarios)).finally(() => finished.abort());
  await Promise.all([...killing, webhooks.idle()]);
  return problems;
}

/** Kills a worker `kills` times, evenly over the scenarios, and restarts Redis after the middle one. */
async function killInRuns({ seed, kills }, { fleet, tally, progress, signal }) {
  const random = createRandom(seed, 'kills');
  for (let kill = 0; kill < kills; kill++) {
    while (progress() < kill / kills && !signal.aborted) await sleep(200);
    if (!(await fleet.killInRun({ afterWrites: random.below(10), signal }))) return;
    tally.add('faults', 'worker killed in a run');
    if (kill !== Math.floor(kills / 2)) continue;
    await fleet.restartRedis();
    tally.add('faults', 'Redis killed and restarted');
  }
}

/** Kills a worker in an answer or a requested run, at most `requestKills` times. It can only kill if that worker gets one. */
async function killInRequests({ seed, requestKills = 0 }, { fleet, tally, progress, signal }) {
  const random = createRandom(seed, 'request kills');
  for (let kill = 0; kill < requestKills; kill++) {
    while (progress() < kill / requestKills && !signal.aborted) await sleep(200);
    if (!(await fleet.killInRequest({ afterWrites: random.below(4), signal }))) return;
    tally.add('faults', 'worker killed in an answer or a requested run');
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
  const paidRepliesOn = ({ comments, reviewComments }) =>
    [...comments, ...reviewComments].filter(({ body }) => /sluice-reply:(run:\w+|\S+:answer) /.test(body));
  const shows = (pr, text) => pr.comments.some(({ body }) => body.includes(text));
  return {
    'jobs finished': distinct(logs.map(({ msg, delivery }) => msg === 'Finished the job' && delivery)),
    'attempts that failed and were repeated': logs.filter(({ attempt }) => attempt).length,
    runs: distinct(logs.map(({ run }) => run)),
    'fixes pushed': github.repos.flatMap(({ pushes }) => pushes).filter(({ ref }) => ref.includes('/change-')).length,
    'answers and replies of requested runs': pulls.flatMap(paidRepliesOn).length,
    reviews: pulls.flatMap(({ reviews }) => reviews).length,
    'probes whose output was shown': pulls.filter((pr) => shows(pr, `${PROBE_OUTPUT}:`)).length,
    'model calls': models.calls.length,
    'API requests': github.requests.length,
    'git requests': github.gitRequests.length,
  };
}
