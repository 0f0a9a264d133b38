// Compares a review that only runs ESLint with reviewdog's. Both clone the repository, run the same ESLint on the same change,
// and post its findings as one review. Neither tool's own installation is timed.
import { runAction } from '../support/action.ts';
import { startGitHub } from '../support/github/server.ts';
import { NODE_PROJECT, sluiceFiles } from '../support/samples.ts';
import { modules } from './modules.js';
import { countRequests, installReviewdog, REVIEWDOG_VERSION, runPeer } from './peer-programs.js';
import { medians, timed } from './timing.js';

const FILES = 20;
const FIGURE = `A review of ${FILES} files with ESLint alone`;

/** Each file gets one warning. */
function openPull(github) {
  const config = sluiceFiles({ lint: [{ id: 'review', type: 'CodeReviewer' }] });
  const repo = github.createRepo({ files: { ...NODE_PROJECT, ...config, ...modules(FILES, 1) } });
  const files = Object.entries(modules(FILES, 2)).map(([path, text]) => [path, `${text}export var rate = 1;\n`]);
  return { repo, pr: repo.openPull({ files: Object.fromEntries(files) }) };
}

function runReviewdog(program, github, { repo, pr }) {
  const token = github.tokens.actions();
  const remote = `${github.url.replace('//', `//x-access-token:${token}@`)}/${repo.fullName}.git`;
  const clone = `git clone --quiet --depth 1 --branch ${pr.branch} ${remote} .`;
  return runPeer(`${clone} && eslint . | ${program} -f=eslint -reporter=github-pr-review`, {
    GITHUB_API: `${github.apiUrl}/`,
    REVIEWDOG_GITHUB_API_TOKEN: token,
    CI_REPO_OWNER: repo.owner,
    CI_REPO_NAME: repo.name,
    CI_PULL_REQUEST: String(pr.number),
    CI_COMMIT: pr.head(),
  });
}

export async function measure() {
  const program = installReviewdog();
  if (!program) return [{ figure: FIGURE, value: 'Skipped, because reviewdog needs Go' }];
  const github = await startGitHub();
  const requests = {};
  const round = (name, review) => async () => {
    const pull = openPull(github);
    let ms;
    requests[name] = await countRequests(github, async () => {
      ms = await timed(() => review(pull));
    });
    const comments = pull.pr.reviewComments.length;
    if (comments !== FILES) throw new Error(`${name} posted ${comments} of ${FILES} comments.`);
    return ms;
  };
  const [own, peer] = await medians(
    5,
    round('Sluice', ({ repo, pr }) => runAction(github, repo, pr.event('opened'))),
    round('reviewdog', (pull) => runReviewdog(program, github, pull)),
  );
  await github.close();
  return [
    {
      figure: FIGURE,
      value: `${own.toFixed(0)} ms (${(own / peer).toFixed(1)}×), ${requests.Sluice} API requests`,
      baseline: `reviewdog ${REVIEWDOG_VERSION}: ${peer.toFixed(0)} ms, ${requests.reviewdog} API requests`,
    },
  ];
}
