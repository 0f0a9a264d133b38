import { Octokit } from '@octokit/rest';
import { afterAll, expect, test } from 'vitest';
import { startGitHub } from './github/server.ts';

const github = await startGitHub({ lockActionsChecks: true });
afterAll(() => github.close());

const quiet = { debug() {}, info() {}, warn() {}, error() {} };
const connect = (auth = github.tokens.actions()) => new Octokit({ auth, baseUrl: github.apiUrl, log: quiet });
const statusOf = async (request) => (await request.catch((error) => error)).status;
const lines = (changed) => Array.from({ length: 120 }, (_, i) => `${changed.includes(i + 1) ? 'new' : i}\n`).join('');

function openPull() {
  const repo = github.createRepo({ files: { 'é b.js': lines([]) } });
  const pr = repo.openPull({ files: { 'é b.js': lines([2, 51]) } });
  return { repo, pr, at: { owner: repo.owner, repo: repo.name }, octokit: connect() };
}

test('check runs have size limits, and only their creator may update them', async () => {
  const { repo, pr, at, octokit } = openPull();
  const create = (fields) => octokit.checks.create({ ...at, name: 'lint', head_sha: pr.head(), ...fields });
  const note = { path: 'a', start_line: 1, end_line: 1, annotation_level: 'notice', message: 'm' };
  const output = (count, summary = 's') => ({ output: { title: 't', summary, annotations: Array(count).fill(note) } });
  const button = { label: 'x'.repeat(21), description: 'd', identifier: 'i' };
  const refused = [output(51), output(0, '😀'.repeat(20_000)), { actions: [button] }, { status: 'completed' }];
  for (const fields of [...refused, { head_sha: 'a'.repeat(40) }]) expect(await statusOf(create(fields))).toBe(422);

  const update = { ...at, check_run_id: (await create(output(50))).data.id, conclusion: 'success', ...output(1) };
  await octokit.checks.update(update);
  expect(repo.check('lint')).toMatchObject({ status: 'completed', annotations: { length: 51 } });
  expect(await statusOf(connect().checks.update(update))).toBe(403);
  expect(await statusOf(connect(github.app.token(repo.installation)).checks.update(update))).toBe(403);
  await create();
  expect(await octokit.paginate(octokit.checks.listForRef, { ...at, ref: pr.branch })).toHaveLength(1);
});

test('commit statuses are combined into one state', async () => {
  const { pr, at, octokit } = openPull();
  const post = (fields) => octokit.repos.createCommitStatus({ ...at, sha: pr.head(), state: 'pending', ...fields });
  expect(await statusOf(post({ description: 'x'.repeat(141) }))).toBe(422);
  await post();
  await post({ state: 'success' });
  const { data } = await octokit.repos.getCombinedStatusForRef({ ...at, ref: pr.head() });
  expect(data).toMatchObject({ state: 'success', total_count: 1 });
});

test('a review comment must be on a line of the diff, and its thread can be resolved', async () => {
  const { repo, pr, at, octokit } = openPull();
  repo.commit('main', { 'é b.js': lines([108]) });
  const review = (...anchors) => {
    const comments = anchors.map((anchor) => ({ path: 'é b.js', body: 'Wrong', ...anchor }));
    return statusOf(octokit.pulls.createReview({ ...at, pull_number: 1, event: 'COMMENT', body: 'Notes', comments }));
  };
  for (const bad of [{ line: 108 }, { line: 6 }, { start_line: 2, line: 51 }, { path: 'other', line: 1 }]) {
    expect(await review({ line: 2 }, bad)).toBe(422);
  }
  expect(await review({ start_line: 1, line: 5 })).toBe(200);
  pr.react('alice', pr.reviewComments[0], '-1');
  pr.reply('alice', pr.reviewComments[0], 'No');

  const { repository } = await octokit.graphql(
    `query($owner: String!, $repo: String!) { repository(owner: $owner, name: $repo) { pullRequest(number: 1) {
      reviewThreads(first: 100) { nodes { id comments(first: 5) { nodes {
        author { login } reactions(first: 5) { nodes { content } } } } } } } } }`,
    at,
  );
  const [{ id, comments }] = repository.pullRequest.reviewThreads.nodes;
  expect(comments.nodes).toEqual([
    { author: { login: 'github-actions' }, reactions: { nodes: [{ content: 'THUMBS_DOWN' }] } },
    { author: { login: 'alice' }, reactions: { nodes: [] } },
  ]);
  await octokit.graphql(`mutation { resolveReviewThread(input: { threadId: "${id}" }) { thread { isResolved } } }`);
  expect(pr.reviewComments[0].resolvedBy).toBe('github-actions[bot]');
  expect(await octokit.paginate(octokit.pulls.listReviewComments, { ...at, pull_number: 1 })).toHaveLength(2);
  expect((await octokit.pulls.createReview({ ...at, pull_number: 1 })).data.state).toBe('PENDING');
  expect(await review()).toBe(422);
});

test('comments are paginated, and a failed request can still take effect', async () => {
  const { pr, at, octokit } = openPull();
  const issue = { ...at, issue_number: 1 };
  for (let i = 0; i < 30; i++) pr.comment('alice', 'Hello');
  github.fail({ method: 'POST', path: /comments$/, status: 502, afterEffect: true });
  expect(await statusOf(octokit.issues.createComment({ ...issue, body: 'Once' }))).toBe(502);
  expect(await statusOf(octokit.issues.createComment({ ...issue, body: 'x'.repeat(65_537) }))).toBe(422);
  expect(await statusOf(connect(github.tokens.readOnly()).issues.createComment({ ...issue, body: 'No' }))).toBe(403);
  expect((await octokit.issues.listComments(issue)).data).toHaveLength(30);

  const comment = { ...at, comment_id: (await octokit.paginate(octokit.issues.listComments, issue))[30].id };
  await octokit.issues.updateComment({ ...comment, body: 'Twice' });
  await octokit.reactions.createForIssueComment({ ...comment, content: 'eyes' });
  expect(pr.comments[30]).toMatchObject({ body: 'Twice', history: ['Once'], reactions: [{ content: 'eyes' }] });
});

test('labels, permissions, identity and unknown routes', async () => {
  const { repo, pr, at, octokit } = openPull();
  await octokit.issues.addLabels({ ...at, issue_number: 1, labels: ['sluice:skip'] });
  expect(pr.labels).toEqual(['sluice:skip']);
  const remove = () => statusOf(octokit.issues.removeLabel({ ...at, issue_number: 1, name: 'sluice:skip' }));
  expect([await remove(), await remove()]).toEqual([200, 404]);

  repo.setPermission('tom', 'triage');
  const { data } = await octokit.repos.getCollaboratorPermissionLevel({ ...at, username: 'tom' });
  expect(data).toMatchObject({ permission: 'read', role_name: 'triage' });
  expect(await statusOf(octokit.users.getAuthenticated())).toBe(403);
  expect(await octokit.graphql('{ viewer { login } }')).toEqual({ viewer: { login: 'github-actions[bot]' } });
  expect(await statusOf(octokit.request('GET /nowhere'))).toBe(404);
  expect(github.unknownRequests).toMatchObject([{ path: '/nowhere', status: 404 }]);
});

test('reads contents, opens pull requests and dispatches workflows', async () => {
  const { repo, at, octokit } = openPull();
  const path = '.github/workflows/sluice.yml';
  const source = 'on: { workflow_dispatch: { inputs: { intent: {} } } }';
  repo.commit('main', { [path]: source });
  const read = async (options) => (await octokit.repos.getContent({ ...at, path, ...options })).data;
  expect(await read({ mediaType: { format: 'raw' } })).toBe(source);
  expect(atob((await read()).content)).toBe(source);
  expect(await read({ path: '.github/workflows' })).toMatchObject([{ type: 'file', path }]);
  expect(await statusOf(read({ ref: 'change-1' }))).toBe(404);

  const dispatch = (inputs) =>
    statusOf(octokit.actions.createWorkflowDispatch({ ...at, workflow_id: 'sluice.yml', ref: 'main', inputs }));
  expect([await dispatch({ other: 'x' }), await dispatch({ intent: 'x' })]).toEqual([422, 204]);
  repo.commit('fix', { a: 'a' });
  const open = () => statusOf(octokit.pulls.create({ ...at, title: 'Fix', head: 'fix', base: 'main' }));
  expect([await open(), await open()]).toEqual([201, 422]);
});

test('createCommitOnBranch is a signed compare-and-swap', async () => {
  const { repo, pr, octokit } = openPull();
  repo.addRuleset({ rules: ['required_signatures'] });
  const input = {
    branch: { repositoryNameWithOwner: repo.fullName, branchName: pr.branch },
    expectedHeadOid: pr.head(),
    message: { headline: 'Fix' },
    fileChanges: { additions: [{ path: 'a', contents: btoa('text') }], deletions: [{ path: 'é b.js' }] },
  };
  const mutation = `mutation($input: CreateCommitOnBranchInput!) {
    made: createCommitOnBranch(input: $input) { commit { oid tree { oid } } } }`;
  const { made } = await octokit.graphql(mutation, { input });
  expect(made.commit).toEqual({ oid: pr.head(), tree: { oid: repo.git('rev-parse', `${pr.head()}^{tree}`) } });
  expect(repo.read(pr.head(), 'a')).toBe('text');
  await expect(octokit.graphql(mutation, { input })).rejects.toMatchObject({ errors: [{ type: 'STALE_DATA' }] });
});
