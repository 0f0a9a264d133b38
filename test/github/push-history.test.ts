import { afterAll, describe, expect, it } from 'vitest';
import { openPushHistory } from '../../src/github/push/push-history.ts';
import { expectsSignoff } from '../../src/nodes/publish/signoff.ts';
import { emptyRecord } from '../../src/store/record.ts';
import { createRepository } from '../../src/workspace/repository.ts';
import { treeFiles } from '../../src/workspace/tree-files.ts';
import { startGitHub } from '../support/github/server.ts';
import { newFolder } from '../support/processes.ts';

const github = await startGitHub();
const repositories = [];
afterAll(() => {
  for (const { blobs } of repositories) blobs.close();
  return github.close();
});

/** Opens a pull request that adds `text` as a.txt. `fix` commits and records a fix, as a new run does. */
function openPull(text, { base = { 'README.md': '# Shop\n' }, message } = {}) {
  const repo = github.createRepo({ files: base });
  const pr = repo.openPull({ files: { 'a.txt': text }, message });
  const repository = createRepository(newFolder(), {
    env: { PATH: process.env.PATH },
    borrow: [`${repo.folder}/objects`],
  });
  repositories.push(repository);
  const state = { record: emptyRecord() };
  const store = { readCached: async () => state, addToNextUpdate: (change) => change(state) };
  const source = () => ({ repository, head: pr.head(), mergeBase: repo.head() });
  const history = (gate) =>
    openPushHistory(store, { id: String(github.nextId()), plan: {}, nodes: new Map([['gate', { gate }]]) }, source());
  return {
    repo,
    pr,
    source,
    write: (content, options) => pr.commit({ 'a.txt': content }, options),
    reasons: () => history().findReasonsToAsk(),
    async fix(files, { approved = false } = {}) {
      const gate = { approvals: approved ? ['alice'] : [], requiredApprovals: 1 };
      const ofRun = history(gate);
      pr.commit(typeof files === 'string' ? { 'a.txt': files } : files, { author: 'sluice[bot]' });
      const tree = repo.git('rev-parse', `${pr.head()}^{tree}`);
      gate.patch = { tree };
      await ofRun.record({ commit: pr.head(), tree });
    },
  };
}

const REMOVED = [expect.stringContaining('was reverted or removed')];

describe('the history of pushed fixes', () => {
  it.each([
    ['a changed line', 'a\nteh\nb\n', 'a\nthe\nb\n', 'new\na\nteh\nb\n'],
    ['one of two equal edits', 'teh\na\nteh\n', 'the\na\nthe\n', 'the\na\nteh\n'],
    ['an inserted line', 'a\nb\n', 'a\ncheck\nb\n', 'a\nb\nc\n'],
    ['a line that was appended', 'a\n', 'a\nb\n', 'a\n'],
    ['a deleted line', 'a\nb\n', 'b\n', 'a\nb\nc\n'],
    ['a final line break', 'a', 'a\n', 'a'],
    ['line endings', 'a\r\nb\r\n', 'a\nb\n', 'a\r\nb\r\n'],
    ['a new file', 'a\n', { 'b.txt': 'b\n' }, { 'b.txt': null }],
  ])('asks after the revert of %s', async (_name, original, fixed, reverted) => {
    const { pr, fix, reasons } = openPull(original);
    await fix(fixed);
    expect(await reasons()).toEqual([]);
    pr.commit(typeof reverted === 'string' ? { 'a.txt': reverted } : reverted);
    expect(await reasons()).toEqual(REMOVED);
  });

  it('asks after a force-push that drops the fix, but not after one that keeps it', async () => {
    const { repo, fix, write, reasons } = openPull('teh\n');
    await fix('the\n');
    write('the\nmore\n', { from: repo.head() });
    expect(await reasons()).toEqual([]);
    write('teh other\n', { from: repo.head() });
    expect(await reasons()).toEqual(REMOVED);
  });

  it('does not ask when the author edits the fixed line, or repeats the mistake elsewhere', async () => {
    const { fix, write, reasons } = openPull('teh\n');
    await fix('the\n');
    for (const text of ['the\nteh\n', 'the end\n']) {
      write(text);
      expect(await reasons()).toEqual([]);
    }
  });

  it.each([
    ['formatter[bot]', 3],
    ['alice', 10],
  ])('asks when %s answers every fix with a commit, after %i fixes', async (author, limit) => {
    const { fix, write, reasons } = openPull('0\n');
    for (let round = 1; round <= limit; round++) {
      expect(await reasons()).toEqual([]);
      await fix(`fix ${round}\n`);
      write(`answer ${round}\n`, { author });
    }
    expect(await reasons()).toEqual([expect.stringContaining(`pushed ${limit} fixes`)]);
    await fix('approved\n', { approved: true });
    expect(await reasons()).toEqual([]);
  });

  it('finds a reverted fix in the branch if the state has no pushes', async () => {
    const { write, reasons } = openPull('teh\n');
    write('the\n', { message: 'fix: tidy\n\nSluice-Run: 1' });
    write('teh\n');
    expect(await reasons()).toEqual(REMOVED);
  });
});

describe('whether a repository expects a sign-off', () => {
  const SIGNED_OFF = 'Change\n\nSigned-off-by: A <a@example.com>';
  const isExpected = ({ repo, source }) => expectsSignoff(treeFiles(source().repository, repo.head()), source());

  it.each([
    [{ '.github/workflows/lint.yml': 'steps:\n  - uses: acme/dco-check@v1\n' }, true],
    [{ 'CONTRIBUTING.md': 'We use the Developer Certificate of Origin.' }, true],
    [{ 'commitlint.config.js': "rules: { 'signed-off-by': [2, 'always'] }" }, true],
    [{ 'CONTRIBUTING.md': 'No hardcoded values.' }, false],
  ])('reads %o as %s', async (base, expected) => {
    expect(await isExpected(openPull('a', { base }))).toBe(expected);
  });

  it("follows people's commits, and not Dependabot's", async () => {
    expect(await isExpected(openPull('a', { message: SIGNED_OFF }))).toBe(true);
    for (const author of ['alice', 'dependabot[bot]']) {
      const pull = openPull('a');
      pull.repo.commit('main', { b: 'b' }, { message: SIGNED_OFF, author });
      expect(await isExpected(pull)).toBe(author === 'alice');
    }
  });
});
