import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import { createGitHubClient } from '../../src/github/client.ts';
import { explainRefusal } from '../../src/github/push/refusals.ts';
import { authenticatedRemote } from '../../src/github/repository-client.ts';
import { createRedactor } from '../../src/text/redact.ts';
import { startGitHub } from '../support/github/server.ts';
import { eventually, newFolder } from '../support/processes.ts';
import { branchAt } from '../support/state.ts';

const BRANCH = 'sluice/state';
const github = await startGitHub();
afterAll(() => github.close());

function push(repo, token = github.tokens.actions()) {
  const remote = authenticatedRemote(repo.cloneUrl, async () => token);
  return branchAt(remote, newFolder()).write(new Map([['file', Buffer.from('text')]]), 'Save');
}

describe('a push that does not succeed', () => {
  const decline = (text) => (repo) => Object.assign(repo, { preReceiveHook: () => text });

  it.each([
    [
      'a branch below its name',
      (repo) => repo.commit(`${BRANCH}/old`, {}),
      /a branch named .*sluice\/state\/.* exists/,
    ],
    ['a ruleset', (repo) => repo.addRuleset(), /left out of rulesets/],
    ['branch protection', (repo) => repo.protectedBranches.push(BRANCH), /left out of branch protection/],
    ['a hook that mentions a timeout', decline('The ticket lookup timed out.'), /timed out.*administrator/],
    ['a hook that sounds like a race', decline('Got a tag but expected a ticket.'), /administrator/],
    ['a 403 in mid-push', () => github.fail({ status: 403, method: 'POST', path: /receive-pack/ }), /contents: write/],
  ])('is refused because of %s', async (_name, prepare, explanation) => {
    const repo = github.createRepo();
    prepare(repo);
    const { outcome, detail } = await push(repo);
    expect(outcome).toBe('refused');
    expect(explainRefusal(detail, BRANCH)).toMatch(explanation);
    expect(repo.refusedPushes.length).toBeLessThanOrEqual(1);
  });

  it('is refused if the ref cannot be locked and has not moved', async () => {
    const repo = github.createRepo();
    repo.commit('sluice/other', {});
    writeFileSync(join(repo.folder, `refs/heads/${BRANCH}.lock`), '');
    expect((await push(repo)).outcome).toBe('refused');
  });

  it('is contended after a lost race or a server error', async () => {
    const repo = github.createRepo();
    github.fail({ status: 502, method: 'POST', path: /receive-pack/ });
    expect((await push(repo)).outcome).toBe('contended');
    const stop = github.intercept(({ kind }) => {
      if (kind !== 'push') return;
      stop();
      repo.commit(BRANCH, { other: 'job' }, { from: null });
    });
    expect((await push(repo)).outcome).toBe('contended');
  });
});

it('stops waiting for a rate limit when the job is cancelled, and can still publish', async () => {
  const { owner, name } = github.createRepo();
  const job = new AbortController();
  const token = github.tokens.actions();
  const options = { apiUrl: github.apiUrl, token: async () => token, redactor: createRedactor(), signal: job.signal };
  const request = () => createGitHubClient(options).rest.repos.get({ owner, repo: name });
  github.fail({ status: 429, headers: { 'retry-after': '100' } });
  const waiting = request();
  await eventually(() => github.requests.at(-1)?.status === 429);
  job.abort();
  await expect(waiting).rejects.toMatchObject({ kind: 'rate_limit' });
  expect((await request()).status).toBe(200);
});
