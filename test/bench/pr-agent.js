// Compares a model's review with PR-Agent's, on the same change and the same scripted model, which finds nothing. PR-Agent
// runs `review` first, and its incremental `review -i` after the push. The counts never vary, so one round is enough.
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { pluralize } from '../../src/text/format.ts';
import { runAction } from '../support/action.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { MODEL, scriptedReviewer } from '../support/samples.ts';
import { modules } from './modules.js';
import { countRequests, installPrAgent, PR_AGENT_VERSION, runPeer } from './peer-programs.js';

const FIGURES = ['A first review of 20 files by a model', 'The review after 1 of the 20 files changes'];
const CLEAN_REVIEW_YAML = `review:
  estimated_effort_to_review_[1-5]: 1
  relevant_tests: "No"
  key_issues_to_review: []
  security_concerns: "No"
`;

/** Reviews a new pull request, and then a push to it. Returns what each of the two reviews used. */
async function reviewTwice({ github, models }, review) {
  const repo = github.createRepo({ files: modules(20, 1) });
  const pr = repo.openPull({ files: modules(20, 2) });
  async function measureReview(event, isFirst) {
    // PR-Agent tells new commits from reviewed ones by their times, which are in seconds.
    await sleep(1100);
    models.calls.length = 0;
    const requests = await countRequests(github, () => review({ repo, pr, event, isFirst }));
    if (models.calls.length === 0 || pr.comments.length === 0) throw new Error('The review did not happen.');
    const tokens = models.calls.flatMap(({ usage }) => Object.values(usage)).reduce((sum, each) => sum + each, 0);
    await sleep(1100);
    return `${tokens} tokens in ${pluralize(models.calls.length, 'call')}, ${requests} API requests`;
  }
  return [await measureReview(pr.event('opened'), true), await measureReview(pr.push(modules(1, 3)), false)];
}

function runPrAgent(folder, { github, models }, { repo, pr, isFirst }) {
  const url = `${github.url}/${repo.fullName}/pull/${pr.number}`;
  return runPeer(`${join(folder, 'bin/pr-agent')} --pr_url ${url} review ${isFirst ? '' : '-i'}`, {
    GITHUB__BASE_URL: github.apiUrl,
    GITHUB__USER_TOKEN: github.tokens.personal('alice'),
    CONFIG__MODEL: MODEL,
    CONFIG__FALLBACK_MODELS: '[]',
    CONFIG__CUSTOM_MODEL_MAX_TOKENS: '200000',
    ANTHROPIC__KEY: models.env.ANTHROPIC_API_KEY,
    ANTHROPIC_API_BASE: models.url,
    // Without these two, its libraries would download a price list and a tokenizer.
    LITELLM_LOCAL_MODEL_COST_MAP: 'True',
    TIKTOKEN_CACHE_DIR: join(folder, 'lib/python3.12/site-packages/litellm/litellm_core_utils/tokenizers'),
  });
}

export async function measure() {
  const folder = installPrAgent();
  if (!folder) return [{ figure: FIGURES[0], value: 'Skipped, because PR-Agent needs python3.12 and pip' }];
  const [github, models] = await Promise.all([startGitHub(), startModels()]);
  const servers = { github, models };
  models.answer(scriptedReviewer());
  const options = { inputs: { model: MODEL, pipeline: 'quick-review' }, env: models.env };
  const own = await reviewTwice(servers, ({ repo, event }) => runAction(github, repo, event, options));
  models.answer(() => ({ text: CLEAN_REVIEW_YAML }));
  const peer = await reviewTwice(servers, (review) => runPrAgent(folder, servers, review));
  await Promise.all([github.close(), models.close()]);
  return FIGURES.map((figure, index) => ({
    figure,
    value: own[index],
    baseline: `PR-Agent ${PR_AGENT_VERSION}: ${peer[index]}`,
  }));
}
