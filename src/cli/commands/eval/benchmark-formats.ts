// Reads the files of two public benchmarks as they are published. Fields that Sluice does not need are ignored.

import { basename } from 'node:path';
import { Type } from '@sinclair/typebox';
import { type EvalSet, invalidFileError, type PullAddress, validateFile } from './cases.ts';

const PULL_URL = /^https?:\/\/[^/]+\/([\w-]+)\/([\w.-]+)\/pull\/(\d+)\/?$/;
const PULL = Type.String({ pattern: PULL_URL.source });
const COMMIT = Type.String({ pattern: '^[0-9a-f]{7,64}$' });
const LINE = Type.Optional(Type.Union([Type.Integer({ minimum: 0 }), Type.Null()]));

const AACR_COMMENT = Type.Object({
  note: Type.String(),
  path: Type.Optional(Type.String()),
  side: Type.Optional(Type.String()),
  from_line: LINE,
  to_line: LINE,
});
const AACR_FILE = Type.Array(
  Type.Object({ githubPrUrl: PULL, source_commit: COMMIT, target_commit: COMMIT, comments: Type.Array(AACR_COMMENT) }),
);

const MARTIAN_FILE = Type.Array(
  Type.Object({
    url: PULL,
    pr_title: Type.Optional(Type.String()),
    comments: Type.Array(Type.Object({ comment: Type.String() })),
  }),
);

/** This file of AACR-Bench has the same format, but it lists comments that are wrong. */
export const AACR_WRONG_COMMENTS = 'negative_samples.json';

/** Both benchmarks are lists of pull requests. Only AACR-Bench has the field `githubPrUrl`. */
export function readBenchmark(file: string, entries: unknown[]): EvalSet {
  const [first] = entries;
  if (typeof first !== 'object' || first === null) throw invalidFileError(file, ['it lists no pull request.']);
  if ('githubPrUrl' in first) return readAacrBench(file, entries);
  if ('url' in first) return readMartian(file, entries);
  throw invalidFileError(file, [
    "it is a list, but not one from AACR-Bench or from Martian's benchmark. Put your own list under `pull_requests:`.",
  ]);
}

function readAacrBench(file: string, entries: unknown[]): EvalSet {
  if (basename(file) === AACR_WRONG_COMMENTS)
    throw invalidFileError(file, ['it lists comments that are wrong. Use positive_samples.json.']);
  const cases = validateFile(file, entries, AACR_FILE).map((entry) => ({
    ...pullRequestAt(entry.githubPrUrl),
    // Despite the names, the source is the commit before the change.
    commits: { base: entry.source_commit, head: entry.target_commit },
    labels: entry.comments.map(({ note, path = '', side, from_line: from, to_line: to }) => {
      // Some ranges are written backwards.
      const [line = 0, endLine = line] = [from, to].flatMap((value) => value || []).sort((a, b) => a - b);
      return { path, line, endLine, note, onBase: side === 'left' };
    }),
  }));
  return {
    format: 'aacr-bench',
    rules: { lineTolerance: 1, judgeNeedsSamePlace: true, findingCountsOnce: true },
    cases,
  };
}

function readMartian(file: string, entries: unknown[]): EvalSet {
  const cases = validateFile(file, entries, MARTIAN_FILE).map((entry) => ({
    ...pullRequestAt(entry.url),
    title: entry.pr_title,
    labels: entry.comments.map(({ comment }) => ({ path: '', line: 0, endLine: 0, note: comment })),
  }));
  return {
    format: 'martian',
    rules: { lineTolerance: 0, judgeNeedsSamePlace: false, findingCountsOnce: false },
    cases,
  };
}

function pullRequestAt(url: string): { name: string; pull: PullAddress } {
  const [, owner = '', repo = '', number] = PULL_URL.exec(url) ?? [];
  return { name: `${owner}/${repo}#${number}`, pull: { owner, repo, number: Number(number) } };
}
