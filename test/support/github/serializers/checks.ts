import { gitText } from '../git/program.ts';
import { apiUrlOf, nodeId, serializeApp, serializeUser, stableId } from './accounts.ts';

/** GitHub links a check to a pull request only if the commit is its current head and it is not from a fork. */
function linkedPulls(repo, sha) {
  const home = { id: repo.id, name: repo.name, url: apiUrlOf(repo) };
  return repo.pulls
    .filter((pull) => !pull.fork && pull.state === 'open' && pull.head() === sha)
    .map((pull) => ({
      id: pull.id,
      number: pull.number,
      url: `${home.url}/pulls/${pull.number}`,
      head: { ref: pull.branch, sha, repo: home },
      base: { ref: pull.base, sha: pull.baseSha, repo: home },
    }));
}

export function serializeCheckSuite(repo, sha, app) {
  const id = stableId(`${app.id} ${sha}`);
  const pulls = linkedPulls(repo, sha);
  return {
    id,
    node_id: nodeId('CS', id),
    head_sha: sha,
    head_branch: pulls[0]?.head.ref ?? null,
    status: 'queued',
    conclusion: null,
    pull_requests: pulls,
    app: serializeApp(repo.github, app),
  };
}

export function serializeCheckRun(repo, check) {
  const { id, name, head_sha, external_id, details_url, status, conclusion, started_at, completed_at } = check;
  const suite = serializeCheckSuite(repo, head_sha, check.app);
  return {
    ...{ id, name, head_sha, external_id, details_url, status, conclusion, started_at, completed_at },
    node_id: nodeId('CR', id),
    url: `${apiUrlOf(repo)}/check-runs/${id}`,
    html_url: `${repo.url}/runs/${id}`,
    output: { ...check.output, annotations_count: check.annotations.length },
    check_suite: suite,
    app: suite.app,
    pull_requests: suite.pull_requests,
  };
}

export function serializeStatus(repo, { sha, author, ...status }) {
  const url = `${apiUrlOf(repo)}/statuses/${sha}`;
  return { ...status, url, updated_at: status.created_at, creator: serializeUser(repo.github, author) };
}

export function serializeHeadCommit(repo, sha) {
  const fields = gitText(repo.folder, 'log', '-1', '--format=%T%x00%cI%x00%an%x00%ae%x00%B', sha).split('\0');
  const [tree_id, timestamp, name, email, message] = fields;
  return { id: sha, tree_id, message, timestamp, author: { name, email }, committer: { name, email } };
}
