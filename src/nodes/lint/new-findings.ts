// Separates the findings that a change caused from the findings that the baseline tree already has.

import { groupBy, unique } from '../../collections.ts';
import type { RawFinding } from '../../engine/findings/finding.ts';
import { hashJson } from '../../hash.ts';
import type { DiffHunk } from '../../workspace/change.ts';
import { type ChangedFile, changesLines, oldLineNumber, readChange } from '../../workspace/change.ts';
import type { Files } from '../../workspace/files.ts';
import type { Workspace } from '../../workspace/workspace.ts';
import { readLinesOrEmpty } from '../shared/source-files.ts';

/**
 * A finding on the baseline tree. It is cached, so it contains hashes: they are short, and redaction cannot alter them.
 */
export interface BaselineFinding {
  /** A hash of the path, the rule and the message. */
  key: string;
  line: number;
  /** A hash of the text on the line. */
  code: string;
}

export interface ClassifiedFindings {
  /** The baseline does not have these findings. */
  added: RawFinding[];
  /** The baseline has these findings, but the change edited or displaced their lines. */
  edited: RawFinding[];
  /** The baseline has these findings on the same code. */
  old: RawFinding[];
}

/** Numbers are removed from the message because they are often line numbers or lengths, which change easily. */
function hashProblem({ rule, message }: RawFinding, path: string): string {
  return hashJson([path, rule, message.replace(/\d+/g, '')], 12);
}

export async function toBaselineFindings(files: Files, findings: readonly RawFinding[]): Promise<BaselineFinding[]> {
  const linesByPath = new Map<string, string[]>();
  for (const { path } of unique(findings, ({ path }) => path))
    linesByPath.set(path, await readLinesOrEmpty(files, path));
  return findings.map((finding) => {
    const { path, line } = finding;
    const text = linesByPath.get(path)?.[line - 1] ?? '';
    return { key: hashProblem(finding, path), line, code: hashJson(text.replace(/\s+/g, ''), 6) };
  });
}

/** Returns the files that differ between two trees or commits, by path. */
export async function readChangedFiles(
  workspace: Workspace,
  from: string,
  to: string,
): Promise<Map<string, ChangedFile>> {
  const { files } = await readChange(workspace.repository.git, from, to === workspace.headTree ? workspace.head : to);
  return new Map(files.map((file) => [file.path, file]));
}

type FindingMatcher = (current: { line: number; code?: string; file?: ChangedFile }, known: BaselineFinding) => boolean;

const isOnSameUnchangedLine: FindingMatcher = ({ line, file }, known) =>
  file ? !changesLines(file, line) && oldLineNumber(file, line) === known.line : line === known.line;

const isOnSameCode: FindingMatcher = ({ code }, known) => code === known.code;

const isInSameHunk: FindingMatcher = ({ line, file }, known) => {
  const hunk = file?.hunks.find(({ start, count }) => start <= line && line < start + count);
  return hunk !== undefined && hunk === findHunkByOldLine(file, known.line);
};

/** Some rules always report the same line, such as the first, whatever code is on it. */
const isOnFixedLine: FindingMatcher = ({ line, file }, known) =>
  line === known.line && !findHunkByOldLine(file, known.line);

function findHunkByOldLine(file: ChangedFile | undefined, line: number): DiffHunk | undefined {
  return file?.hunks.find(({ oldStart, oldCount }) => oldStart <= line && line < oldStart + oldCount);
}

/** Matches each of the baseline's findings (`known`) with at most one current finding. */
export async function classifyFindings(
  findings: readonly RawFinding[],
  { files, changed, known }: { files: Files; changed: Map<string, ChangedFile>; known: readonly BaselineFinding[] },
): Promise<ClassifiedFindings> {
  const knownByKey = groupBy(known, ({ key }) => key);
  const hashed = await toBaselineFindings(files, findings);
  let unmatched = findings.map((finding, index) => {
    const file = changed.get(finding.path);
    const key = file?.status === 'added' ? '' : hashProblem(finding, file?.previousPath ?? finding.path);
    return { finding, file, line: finding.line, code: hashed[index]?.code, candidates: knownByKey.get(key) ?? [] };
  });

  /** Returns the findings that `matcher` matches. Neither they nor their counterparts can be matched again. */
  function takeMatches(matcher: FindingMatcher): RawFinding[] {
    const matched: RawFinding[] = [];
    unmatched = unmatched.filter((current) => {
      const index = current.candidates.findIndex((candidate) => matcher(current, candidate));
      if (index === -1) return true;
      current.candidates.splice(index, 1);
      matched.push(current.finding);
      return false;
    });
    return matched;
  }

  // The most reliable matchers go first.
  const old = [isOnSameUnchangedLine, isOnSameCode].flatMap(takeMatches);
  const edited = [isInSameHunk, isOnFixedLine].flatMap(takeMatches);
  return { old, edited, added: unmatched.map(({ finding }) => finding) };
}

/** The fallback for deciding whether a finding is new when the baseline's findings are not available. */
export function isOnChangedLines({ path, line, endLine }: RawFinding, changed: Map<string, ChangedFile>): boolean {
  const file = changed.get(path);
  return file !== undefined && changesLines(file, line, endLine);
}
