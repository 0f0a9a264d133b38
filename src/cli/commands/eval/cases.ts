// The labelled pull requests that `sluice eval` scores, in a form that does not depend on the file's format.

import type { Static, TSchema } from '@sinclair/typebox';
import { type SluiceError, usageError } from '../../../errors.ts';
import { schemaErrors } from '../../../pipeline/schema/validate.ts';

/** A problem that a review should report. As in a finding, an empty `path` means no place, and `line` 0 means no line. */
export interface EvalLabel {
  path: string;
  line: number;
  endLine: number;
  /** The lines are those of the merge base, and not of the head commit. */
  onBase?: boolean;
  /** What the problem is. */
  note?: string;
}

/** A pull request on GitHub. */
export interface PullAddress {
  owner: string;
  repo: string;
  number: number;
}

/** The ids of the commits that a pull request compares. */
export type CommitPair = { base: string; head: string };

/** One labelled pull request, as its file describes it. What the file leaves out is read from `pull`. */
export type EvalCase = { name: string; labels: EvalLabel[]; title?: string; description?: string } & (
  | { commits: CommitPair; pull?: undefined }
  | { commits?: CommitPair; pull: PullAddress }
);

/** When a finding counts for a label. Each benchmark has its own rules, and its figures depend on them. */
export interface MatchRules {
  /** How many lines apart a finding and a label may be. */
  lineTolerance: number;
  /** A finding must be at the label's place even if a judge compares their meanings. */
  judgeNeedsSamePlace: boolean;
  /** If this is false, one finding may count for several labels. */
  findingCountsOnce: boolean;
}

/** The content of one file, or of the files of one folder. */
export interface EvalSet {
  format: 'sluice' | 'aacr-bench' | 'martian';
  rules: MatchRules;
  cases: EvalCase[];
}

export function invalidFileError(file: string, problems: string[]): SluiceError {
  return usageError(problems.map((problem) => `${file}: ${problem}`).join('\n'));
}

export function validateFile<Schema extends TSchema>(file: string, data: unknown, schema: Schema): Static<Schema> {
  const problems = schemaErrors(data, schema).map(
    ({ path, message }) => `at ${path.join('.') || 'the top'}, ${message}`,
  );
  if (problems.length > 0) throw invalidFileError(file, problems);
  return data;
}
