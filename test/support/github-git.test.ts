import { randomBytes } from 'node:crypto';
import { mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { runGit } from './github/git/program.ts';
import { startGitHub } from './github/server.ts';

const github = await startGitHub();
afterAll(() => github.close());

/** A shallow checkout of `ref`, as a job would make one. */
async function checkOut(repo, ref = 'main', token = github.tokens.actions()) {
  const dir = mkdtempSync(join(github.folder, 'client-'));
  const header = `http.extraHeader=Authorization: Basic ${btoa(`x-access-token:${token}`)}`;
  const git = (...args) => runGit(dir, ['-c', header, ...args]);
  await git('init', '--quiet');
  await git('remote', 'add', 'origin', repo.cloneUrl);
  const fetched = await git('fetch', '--depth=1', '--filter=blob:none', 'origin', ref);
  await git('checkout', 'FETCH_HEAD');
  async function push(target, { path = 'new.txt', content = dir, flags = [] } = {}) {
    mkdirSync(dirname(join(dir, path)), { recursive: true });
    writeFileSync(join(dir, path), content);
    await git('add', '.');
    await git('commit', '-m', 'Fix');
    return git('push', ...flags, 'origin', `HEAD:${target}`);
  }
  return { fetched, git, push };
}

test('a push, however large, is recorded and moves the pull request', async () => {
  const repo = github.createRepo();
  const pr = repo.openPull({ files: { 'docs/é b.ts': 'one\n', 'README.md': null } });
  const before = pr.head();
  const client = await checkOut(repo, 'refs/pull/1/head');
  expect((await client.push(`refs/heads/${pr.branch}`, { content: randomBytes(2e6) })).code).toBe(0);

  const actor = 'github-actions[bot]';
  expect(repo.pushes).toEqual([{ ref: `refs/heads/${pr.branch}`, old: before, new: pr.head(), actor }]);
  expect(repo.git('ls-tree', '-r', '--name-only', 'refs/pull/1/head')).toBe('docs/é b.ts\nnew.txt');
  expect(pr.event('synchronize').payload).toMatchObject({ before, after: pr.head(), sender: { login: actor } });
});

test('refuses what a token may not do', async () => {
  const repo = github.createRepo();
  repo.openPull({ files: { a: 'a' } });
  expect((await checkOut(repo, 'main', 'unknown')).fetched.code).not.toBe(0);
  const reader = await checkOut(repo, 'main', github.tokens.readOnly());
  expect((await reader.push('refs/heads/main')).stderr).toContain('denied to github-actions[bot]');

  const maintainer = await checkOut(repo);
  expect((await maintainer.push('refs/pull/1/head', { flags: ['--force'] })).stderr).toContain('hidden ref');
  const workflow = { path: '.github/workflows/ci.yml' };
  expect((await maintainer.push('refs/heads/main', workflow)).stderr).toContain('without `workflows` permission');
  expect(repo.pushes).toEqual([]);

  const person = await checkOut(repo, 'main', github.tokens.personal('alice', { workflows: true }));
  expect((await person.push('refs/heads/main', workflow)).code).toBe(0);
});

test('applies rulesets', async () => {
  const repo = github.createRepo();
  repo.addRuleset({ branches: 'sluice/*' });
  repo.addRuleset({ branches: 'main', rules: ['required_signatures'] });
  const client = await checkOut(repo);
  expect((await client.push('refs/heads/sluice/state')).stderr).toMatch(/GH013.*creations being restricted.*declined/s);
  expect((await client.push('refs/heads/main')).stderr).toContain('Commits must have verified signatures.');
  expect((await client.push('refs/heads/other')).code).toBe(0);
});

test('one of twenty racing pushes wins', async () => {
  const repo = github.createRepo();
  const flags = [`--force-with-lease=main:${repo.head()}`];
  const clients = await Promise.all(Array.from({ length: 20 }, () => checkOut(repo)));
  const results = await Promise.all(clients.map((client) => client.push('refs/heads/main', { flags })));
  expect(results.filter(({ code }) => code === 0)).toHaveLength(1);
  expect(repo.pushes).toMatchObject([{ new: repo.head() }]);
});

test('a hook can move the branch during a push, and a fault can fail a push that took effect', async () => {
  const repo = github.createRepo();
  const client = await checkOut(repo);
  const remove = github.intercept(({ kind, phase }) => {
    if (kind === 'push' && phase === 'before') repo.commit('main', { late: 'late' });
  });
  expect((await client.push('refs/heads/main')).code).not.toBe(0);
  remove();
  github.fail({ path: /git-receive-pack/, afterEffect: true });
  expect((await client.push('refs/heads/other')).code).not.toBe(0);
  expect(repo.pushes).toMatchObject([{ ref: 'refs/heads/other' }]);
});

test("a fork's branch does not change the base repository's branch of the same name", () => {
  const repo = github.createRepo();
  const main = repo.head();
  const pr = repo.openPull({ files: { a: 'a' }, fork: true, branch: 'main' });
  const { head } = pr.push({ run: { content: 'b', mode: '100755' } }).payload.pull_request;
  expect(head).toMatchObject({ ref: 'main', sha: repo.git('rev-parse', 'refs/pull/1/head'), repo: { fork: true } });
  expect(repo.git('for-each-ref', '--format=%(refname)')).toBe('refs/heads/main\nrefs/pull/1/head');
  expect(repo.head()).toBe(main);
});

test('rebases, queues and merges', () => {
  const repo = github.createRepo();
  const pr = repo.openPull({ files: ({ git }) => git('mv', 'README.md', 'README') });
  const { before, after } = pr.rebase().payload;
  expect(after).not.toBe(before);
  repo.commit('main', { base: 'base' });
  pr.rebase();
  expect(repo.git('rev-parse', `${pr.head()}^`)).toBe(repo.head());
  expect(repo.read(pr.enqueue().payload.merge_group.head_sha, 'README')).toBe('# Project\n');
  expect(pr.merge().payload.pull_request).toMatchObject({ merged: true, state: 'closed', changed_files: 1 });
});
