import { setTimeout as sleep } from 'node:timers/promises';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { breachesIn } from './checker.ts';
import { diceFor, openTally } from './dice.ts';
import { troubleGitHub, troubleModels } from './faults.ts';
import { startFleet } from './fleet.ts';
import { diskMb, trendOf, watchFootprint } from './footprint.ts';
import { openPost } from './post.ts';
import { createProject, HUNTED } from './projects.ts';
import { chatterOn, STORIES, stageFor } from './stories.ts';

const AT_ONCE = 8;
const PULLS_PER_REPOSITORY = 12;
const PATIENCE_MS = 600_000;
/** Empty folders only. */
const DISK_AT_REST_MB = 0.25;

class Stall extends Error {}

/**
 * Tells `stories` to the built App, one a pull request, among `events` webhooks in all, and judges the servers' records. It gives up
 * after `limitMs`. `troubles` is whatever else went wrong: a person kept waiting, a resting job, a process that died.
 */
export async function soak(form) {
  const [github, models] = await Promise.all([startGitHub(), startModels()]);
  const fleet = await startFleet({ github, models });
  const stopWatching = watchFootprint(fleet);
  const tally = openTally();
  const began = Date.now();
  try {
    const signal = AbortSignal.timeout(form.limitMs);
    troubleGitHub(github, { dice: diceFor(form.seed, 'github'), tally });
    troubleModels(models, { dice: diceFor(form.seed, 'models'), tally });
    const troubles = await drive(form, { github, fleet, tally, signal });
    const series = Object.entries(stopWatching());
    troubles.push(...(await windDown(fleet, signal)));
    const seconds = (Date.now() - began) / 1000;
    const footprint = Object.fromEntries(series.map(([name, samples]) => [name, trendOf(samples)]));
    const counts = { ...tally.groups, outcomes: outcomesOf({ github, models, fleet }) };
    return { seconds, counts, footprint, troubles, breaches: breachesIn({ github, models }), log: fleet.logs() };
  } finally {
    stopWatching();
    await fleet.stop();
    await Promise.all([github.close(), models.close()]);
  }
}

/** The names of `pulls` stories, from shuffled decks that hold each by its weight. */
export function deal(seed, pulls) {
  const dice = diceFor(seed, 'deck');
  const deck = Object.entries(STORIES).flatMap(([name, { weight }]) => Array(weight).fill(name));
  const dealt = [];
  while (dealt.length < pulls) dealt.push(...dice.shuffle(deck));
  return dealt.slice(0, pulls);
}

async function drive(form, { github, fleet, tally, signal }) {
  const { seed, stories, events } = form;
  const pulls = stories.length;
  const post = openPost({ github, url: fleet.server.webhookUrl, tally, signal });
  const projects = (pipeline, count) =>
    Array.from({ length: Math.ceil(count) }, (_, index) => createProject(github, pipeline, `team-${index % 3}`));
  const repos = { tidy: projects('tidy', pulls / PULLS_PER_REPOSITORY), panel: projects('panel', 1) };
  const waiting = stories.entries();
  const troubles = [];
  const stages = [];
  let told = 0;

  async function until(what, look) {
    for (const deadline = Date.now() + PATIENCE_MS; !look(); await sleep(200))
      if (signal.aborted || Date.now() > deadline) throw new Stall(`waited in vain for ${what}`);
  }

  async function lane() {
    for (const [index, name] of waiting) {
      if (signal.aborted) return;
      const { tell, pipeline = 'tidy' } = STORIES[name];
      const [title, dice] = [`case-${index} ${name}`, diceFor(seed, index)];
      const repo = dice.pick(repos[pipeline]);
      const stage = stageFor({ repo, pipeline, title, dice, post, until, secretFile: fleet.secretFile });
      stages.push(stage);
      tally.add('pull requests', name);
      await tell(stage).catch((error) => {
        if (!(error instanceof Stall)) throw error;
        troubles.push(`${repo.fullName}#${stage.pr.number} (${title}) ${error.message}`);
      });
      told++;
      // Chatter and old duplicates keep pace with the stories, and make up the total.
      while (post.count() < Math.floor((events * told) / pulls) && !signal.aborted) {
        const { pr } = dice.pick(stages.slice(-AT_ONCE));
        await (dice.chance(0.25) ? post.repeat(dice) : post.chatter(...chatterOn(pr, dice)));
      }
    }
  }

  const over = new AbortController();
  const disasters = strike(form, { fleet, tally, progress: () => told / pulls, signal: over.signal });
  await Promise.all(Array.from({ length: AT_ONCE }, lane)).finally(() => over.abort());
  await Promise.all([disasters, post.idle()]);
  return troubles;
}

/** Kills a worker `kills` times, evenly over the stories, and restarts Redis after the middle one. */
async function strike({ seed, kills }, { fleet, tally, progress, signal }) {
  const dice = diceFor(seed, 'kills');
  for (let kill = 0; kill < kills; kill++) {
    while (progress() < kill / kills && !signal.aborted) await sleep(200);
    if (!(await fleet.killWorker({ afterWrites: dice.below(10), signal }))) return;
    tally.add('faults', 'worker killed in a run');
    if (kill !== Math.floor(kills / 2)) continue;
    await fleet.restartRedis();
    tally.add('faults', 'Redis killed and restarted');
  }
}

async function windDown(fleet, signal) {
  let jobs = await fleet.jobs();
  for (; jobs.waiting + jobs.running !== 0 && !signal.aborted; jobs = await fleet.jobs()) await sleep(500);
  const disk = await diskMb(fleet.folders);
  return [
    signal.aborted && `The time ran out, with ${jobs.waiting} jobs waiting and ${jobs.running} running`,
    jobs.failed > 0 && `${jobs.failed} jobs rest as failed`,
    !(disk <= DISK_AT_REST_MB) && `${disk.toFixed(2)} MB is left on disk`,
    ...fleet.dead().map(({ output }) => `A process of the App died: ${output.stderr}`),
  ].filter(Boolean);
}

/** How much work there was. The jobs and runs are counted from the App's log, which the checker never sees. */
function outcomesOf({ github, models, fleet }) {
  const logs = fleet.logs();
  const distinct = (words, key) => new Set(logs.filter(({ msg }) => msg === words).map((line) => line[key])).size;
  const pulls = github.repos.flatMap((repo) => repo.pulls);
  const shows = (pr, words) => pr.comments.some(({ body }) => body.includes(words));
  return {
    'jobs finished': distinct('Finished the job', 'delivery'),
    'attempts that failed and were repeated': logs.filter(({ attempt }) => attempt).length,
    runs: distinct('Started working on the run', 'run'),
    'fixes pushed': github.repos.flatMap(({ pushes }) => pushes).filter(({ ref }) => ref.includes('/change-')).length,
    reviews: pulls.flatMap(({ reviews }) => reviews).length,
    'hunts whose output was shown': pulls.filter((pr) => shows(pr, `${HUNTED}:`)).length,
    'model calls': models.calls.length,
    'API requests': github.requests.length,
    'git requests': github.gitRequests.length,
  };
}
