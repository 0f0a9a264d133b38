// Finds the source and the tests that the pull request's author changed.

import { posix } from 'node:path';
import { splitLines } from '../../text/lines.ts';
import { type ChangedFile, changesLines, readChange } from '../../workspace/change.ts';
import { type GitCommit, listRecentCommits } from '../../workspace/history.ts';
import type { Workspace } from '../../workspace/workspace.ts';
import { isFixCommit } from '../publish/commit-message.ts';
import { isCode, isSource, isTestData, isTestFile, splitInlineTests, withoutComments } from './file-kinds.ts';

/** A test file to which the pull request added lines, or whose snapshot it changed. */
export interface ChangedTest {
  path: string;
  text: string;
  addedText: string;
  /** The first added line that has code. It is 0 if there is none. */
  line: number;
  /** False if only its comments, imports, benchmarks or formatting changed. */
  hasNewCode: boolean;
}

export interface TestedChange {
  /** The source files in which more than comments changed. */
  sources: string[];
  tests: ChangedTest[];
  /** The source files that contain changed tests. */
  inlineTests: string[];
  /** The changed fixtures and snapshots that no file in `tests` is known to read. */
  otherData: string[];
  /** The subjects of the author's commits, without merge commits. */
  subjects: string[];
}

const MAX_COMMITS = 250;
/** `go test` does not run benchmarks. */
const GO_BENCHMARK = /^func Benchmark\w*\(.*\{$[\s\S]*?^\}/gm;
const IMPORT_LINE = /^\s*(import\b|from \S+ import\b|use |using |package |#include)|\brequire\(['"]/;

export async function findTestedChange(workspace: Workspace): Promise<TestedChange> {
  const { repository, mergeBase, head, headTree } = workspace;
  const commits = await listRecentCommits(repository, `${mergeBase}..${head}`, MAX_COMMITS);
  const files = await listAuthoredFiles(workspace, commits);
  const read = async (tree: string, path: string): Promise<string> =>
    String((await workspace.files(tree).read(path)) ?? '');

  const subjects = commits.filter(isAuthored).map(({ message }) => message.split('\n')[0] ?? '');
  const change: TestedChange = { sources: [], tests: [], inlineTests: [], otherData: [], subjects };
  const data: string[] = [];
  for (const file of files) {
    const { path, previousPath = path } = file;
    if (isTestData(path) && file.status !== 'deleted') data.push(path);
    if (file.kind !== 'text' || !isCode(path)) continue;
    const [before, after] = await Promise.all([read(mergeBase, previousPath), read(headTree, path)]);
    if (isSource(path)) {
      const [old, now] = [splitInlineTests(path, before), splitInlineTests(path, after)];
      if (old.code !== now.code || path !== previousPath) change.sources.push(path);
      if (now.tests && old.tests !== now.tests) change.inlineTests.push(path);
    } else if (file.additions > 0 && isTestFile(path, after)) {
      change.tests.push(describeTest(file, before, after));
    }
  }

  for (const path of data) {
    const owner = path.replace(/(^|\/)__snapshots__\/(.+)\.snap$/, '$1$2');
    const isRead = (test: ChangedTest): boolean => test.path === owner || test.text.includes(posix.basename(path));
    if (change.tests.some(isRead)) continue;
    const text = owner === path ? '' : await read(headTree, owner);
    if (text) change.tests.push({ path: owner, text, addedText: '', line: 0, hasNewCode: false });
    else change.otherData.push(path);
  }
  return change;
}

function isAuthored(commit: GitCommit): boolean {
  return commit.parents.length === 1 && !isFixCommit(commit);
}

/**
 * Leaves out the files that only Sluice's fix commits changed. A test that Sluice added proves a fault of the pull
 * request, so it is expected to pass on the merge base.
 */
async function listAuthoredFiles(workspace: Workspace, commits: GitCommit[]): Promise<ChangedFile[]> {
  const { files } = await workspace.change(workspace.headTree);
  if (!commits.some(isFixCommit)) return files;
  const authored = new Set<string>();
  for (const { id, parents } of commits.filter(isAuthored)) {
    const change = await readChange(workspace.repository.git, parents[0] ?? id, id);
    for (const { path } of change.files) authored.add(path);
  }
  return files.filter(({ path }) => authored.has(path));
}

function describeTest(file: ChangedFile, before: string, text: string): ChangedTest {
  const { path } = file;
  const withoutBenchmarks = (code: string): string => code.replace(GO_BENCHMARK, (found) => found.replace(/./g, ''));
  const added = splitLines(withoutBenchmarks(text))
    .map((content, index) => ({ content, line: index + 1 }))
    .filter(({ line }) => changesLines(file, line));
  const firstCode = added.find(({ content }) => withoutComments(path, content) && !IMPORT_LINE.test(content));
  const withoutFormatting = (code: string): string =>
    withoutComments(path, withoutBenchmarks(code)).replace(/[\s'",;()]/g, '');
  return {
    path,
    text,
    addedText: added.map(({ content }) => content).join('\n'),
    line: firstCode?.line ?? 0,
    hasNewCode: firstCode !== undefined && withoutFormatting(before) !== withoutFormatting(text),
  };
}
