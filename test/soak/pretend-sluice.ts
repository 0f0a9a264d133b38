// Makes the requests that Sluice would make, so that a test can give the checker records with and without a fault.
import { expect } from 'vitest';
import { makeCommit } from '../support/github/git/commits.ts';
import { runGit } from '../support/github/git/program.ts';
import { TEN_CENT_REPLY } from '../support/pipelines.ts';
import { changeOf, formatted } from './repositories.ts';

/** Opens a pull request in `repo`, and returns functions that act as Sluice on it. */
export function openPull({ github, models }, repo, { draft, files, ...change } = {}) {
  const title = `case-${repo.pulls.length + 1}`;
  const pr = repo.openPull({ title, draft, files: { ...changeOf(`${title}-v1`, change), ...files } });
  const token = github.app.token(repo.installation);
  async function write(path, body, method = 'POST') {
    const request = { method, headers: { authorization: `token ${token}` }, body: JSON.stringify(body) };
    const response = await fetch(`${github.apiUrl}/repos/${repo.fullName}/${path}`, request);
    expect(response.ok, await response.clone().text()).toBe(true);
    return response.json();
  }
  const digest = () => pr.head().slice(0, 12);
  /** Without `node`, this is the run's own check. */
  const check = (node, conclusion, { title = 'Done', summary = title, actions, run = 'run' } = {}) =>
    write('check-runs', {
      name: ['sluice', 'tidy', node].filter(Boolean).join(' / '),
      head_sha: pr.head(),
      external_id: `sluice/${pr.number}/tidy/${run}/${node ?? ''}/${digest()}`,
      conclusion,
      actions,
      output: { title, summary },
    });
  async function callModel(reply = TEN_CENT_REPLY, { task = 'review', question = '' } = {}) {
    models.answer(() => reply);
    const messages = [{ role: 'user', content: repo.read(pr.head(), 'src/rate.js') + question }];
    const response = await fetch(`${models.url}/v1/messages`, {
      method: 'POST',
      headers: { 'x-api-key': models.env.ANTHROPIC_API_KEY, 'x-sluice-task': task },
      body: JSON.stringify({ model: 'claude-sonnet-5-5', max_tokens: 10_000, messages }),
    });
    await response.text();
  }
  const status = (state, description) => write(`statuses/${pr.head()}`, { context: 'sluice/tidy', state, description });
  const report = (text = '') => ({ body: `On ${pr.head()}. ${text}\n\n<!-- sluice:tidy -->` });
  let comment = null;
  /** Publishes the comment, the run's check and the status. `text` goes into the comment and the status. */
  async function conclude(state = 'success', text = '') {
    comment ??= await write(`issues/${pr.number}/comments`, report());
    await write(`issues/comments/${comment.id}`, report(text), 'PATCH');
    await check(undefined, state === 'success' ? 'success' : 'failure');
    await status(state, text);
  }
  async function offer(summary) {
    await callModel();
    const actions = [{ identifier: 'approve', label: 'Approve', description: 'Push' }];
    await check('approval', 'neutral', { actions, summary });
    await conclude();
  }
  async function push({ files, state } = {}) {
    const notes = formatted(repo.read(pr.head(), 'notes.txt'));
    const commit = makeCommit(repo.folder, { parent: pr.head(), files: { 'notes.txt': notes, ...files } });
    const remote = repo.cloneUrl.replace('//', `//x-access-token:${token}@`);
    expect((await runGit(repo.folder, ['push', remote, `${commit}:refs/heads/${pr.branch}`])).code).toBe(0);
    await conclude(state);
  }
  const inline = { path: 'src/rate.js', line: 1, body: 'A finding.' };
  const review = () => write(`pulls/${pr.number}/reviews`, { event: 'COMMENT', body: 'One.', comments: [inline] });
  /** `id` is the end of the reply's marker. */
  function reply(id, text, { thread } = {}) {
    const path = thread ? `pulls/${pr.number}/comments/${thread.id}/replies` : `issues/${pr.number}/comments`;
    return write(path, { body: `${text}\n\n<!-- sluice-reply:${id} -->` });
  }
  /** These two act as a person, and return the id of the comment. */
  const command = (text, user = 'alice') => pr.comment(user, `/sluice ${text}`).payload.comment.id;
  const approve = (user) => command(`approve ${digest()}`, user);
  return {
    repo,
    pr,
    digest,
    write,
    check,
    callModel,
    status,
    report,
    conclude,
    offer,
    push,
    review,
    reply,
    command,
    approve,
  };
}
