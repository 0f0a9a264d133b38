// Runs the Action on a series of pull requests in one repository, whose configuration is what `sluice init` writes.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createRandom } from '../soak/random.ts';
import { runAction } from '../support/action.ts';
import { ROOT } from '../support/processes.ts';
import { STATE_BRANCH } from '../support/scenario.ts';
import { scriptModels } from './pull-requests.ts';

export const [FAST, STANDARD] = ['claude-haiku-5-5', 'claude-sonnet-5-5'];
/** These prices are made up. They are in USD per million tokens. */
const PRICES = { [FAST]: { input: 1, output: 5 }, [STANDARD]: { input: 3, output: 15 } };
/** The team votes on this share of the comments, and only resolves the other threads. */
const VOTE_RATE = 0.6;

function configuration(learns) {
  const fromInit = readFileSync(join(ROOT, 'templates/init/sluice.yml'), 'utf8');
  const models = `models: { fast: anthropic/${FAST}, standard: anthropic/${STANDARD} }`;
  const text = `${fromInit}${models}\nprices: ${JSON.stringify(PRICES)}\n`;
  return learns ? text : text.replace('optimize_for: cost', 'mode: "off"');
}

/** Returns what each pull request cost and which of its problems got a comment, and the stored insights. */
export async function simulateRepository({ github, models }, { seed, pulls, learns, fastIsWorse }) {
  const random = createRandom(seed, 'team');
  const files = { '.github/sluice.yml': `${configuration(learns)}test: "true"\n`, 'package.json': '{}\n' };
  const repo = github.createRepo({ files });
  const run = (event) => runAction(github, repo, event, { env: models.env });
  models.answer(scriptModels(pulls, fastIsWorse ? FAST : undefined));

  const results = [];
  for (const { files: change, problems } of pulls) {
    models.calls.length = 0;
    const pr = repo.openPull({ files: change });
    const { result, stdout } = await run(pr.event('opened'));
    if (!result || result.unchecked?.length > 0) throw new Error(`Sluice could not check #${pr.number}:\n${stdout}`);
    const posted = problems.filter(({ isBug, finding }) => {
      const comment = pr.reviewComments.find(({ line }) => line === finding.line);
      if (comment && random.chance(VOTE_RATE)) pr.react('alice', comment, isBug ? '+1' : '-1');
      if (comment) pr.resolve('alice', comment);
      return comment;
    });
    // The pull request is closed unmerged, so that every change is compared with the same base.
    if (learns) await run(pr.close('alice'));
    const reviewers = new Set(models.calls.filter(({ task }) => task === 'review').map(({ model }) => model));
    const scanners = models.calls.filter(({ task }) => task === 'scan').map(({ model }) => model);
    results.push({ problems, posted, costUsd: models.bill(PRICES), reviewers: [...reviewers], scanners });
  }
  return { results, insights: JSON.parse(repo.read(STATE_BRANCH, 'insights.json') ?? '{}').content };
}
