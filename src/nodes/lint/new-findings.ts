// Tells the findings that a change caused from those that were there before it.
import type { RawFinding } from '../../engine/findings/finding.ts';
import { splitLines } from '../../text/lines.ts';
import { type ChangedFile, changesLines, oldLineNumber, readChange } from '../../workspace/change.ts';
import type { Files } from '../../workspace/files.ts';
import type { Workspace } from '../../workspace/workspace.ts';
import { keyOf } from '../shared/baseline.ts';

/** A finding on the earlier tree, in a form that is small enough to store. */
export interface KnownFinding {
  /** Identifies the file, the rule and the message. */
  key: string;
  line: number;
  /** Identifies the text of the line. */
  code: string;
}

export interface SortedFindings {
  added: RawFinding[];
  /** The earlier tree has these too, but the change edited or displaced their lines. */
  edited: RawFinding[];
  old: RawFinding[];
}

/** Numbers in a message are often line numbers or lengths, which change while the problem stays. */
function problemKey({ rule, message }: RawFinding, path: string): string {
  return keyOf([path, rule, message.replace(/\d+/g, '')]);
}

async function codeKeys(files: Files, observations: readonly RawFinding[]): Promise<string[]> {
  const lines = new Map<string, string[]>();
  for (const path of new Set(observations.map((each) => each.path))) {
    lines.set(path, splitLines(await files.read(path).catch(() => undefined)));
  }
  return observations.map(({ path, line }) =>
    keyOf(lines.get(path)?.[line - 1]?.replace(/\s+/g, '') ?? '').slice(0, 6),
  );
}

export async function knownFindings(files: Files, observations: readonly RawFinding[]): Promise<KnownFinding[]> {
  const codes = await codeKeys(files, observations);
  return observations.map((each, index) => ({
    key: problemKey(each, each.path),
    line: each.line,
    code: codes[index] ?? '',
  }));
}

/** By path, the files that differ between two trees or commits. */
export async function changedBetween(
  workspace: Workspace,
  from: string,
  to: string,
): Promise<Map<string, ChangedFile>> {
  const { files } = await readChange(workspace.repository.git, from, to === workspace.headTree ? workspace.head : to);
  return new Map(files.map((file) => [file.path, file]));
}

interface Candidate {
  observation: RawFinding;
  file?: ChangedFile;
  code?: string;
}

/** Each earlier finding accounts for at most one current finding. The surest matches are made first. */
const MATCHES: ['old' | 'edited', (current: Candidate, known: KnownFinding) => boolean][] = [
  [
    'old',
    ({ observation: { line }, file }, known) =>
      file ? !changesLines(file, line) && oldLineNumber(file, line) === known.line : line === known.line,
  ],
  ['old', ({ code }, known) => code === known.code],
  [
    'edited',
    ({ observation: { line }, file }, known) =>
      hunkOf(file, line) !== undefined && hunkOf(file, line) === oldHunkOf(file, known.line),
  ],
  // Some findings stand at a fixed line, such as the first, whatever code is there.
  [
    'edited',
    ({ observation: { line }, file }, known) => line === known.line && oldHunkOf(file, known.line) === undefined,
  ],
];

function hunkOf(file: ChangedFile | undefined, line: number): object | undefined {
  return file?.hunks.find(({ start, count }) => start <= line && line < start + count);
}

function oldHunkOf(file: ChangedFile | undefined, line: number): object | undefined {
  return file?.hunks.find(({ oldStart, oldCount }) => oldStart <= line && line < oldStart + oldCount);
}

export async function sortFindings(
  observations: readonly RawFinding[],
  { files, changed, known }: { files: Files; changed: Map<string, ChangedFile>; known: readonly KnownFinding[] },
): Promise<SortedFindings> {
  const unmatched = new Map<string, KnownFinding[]>();
  for (const each of known) unmatched.set(each.key, [...(unmatched.get(each.key) ?? []), each]);
  const codes = await codeKeys(files, observations);
  let remaining = observations.map((observation, index) => {
    const file = changed.get(observation.path);
    const key = file?.status === 'added' ? '' : problemKey(observation, file?.previousPath ?? observation.path);
    return { observation, file, code: codes[index], earlier: unmatched.get(key) ?? [] };
  });

  const sorted: SortedFindings = { added: [], edited: [], old: [] };
  for (const [group, matches] of MATCHES) {
    remaining = remaining.filter((candidate) => {
      const index = candidate.earlier.findIndex((each) => matches(candidate, each));
      if (index === -1) return true;
      candidate.earlier.splice(index, 1);
      sorted[group].push(candidate.observation);
      return false;
    });
  }
  return { ...sorted, added: remaining.map(({ observation }) => observation) };
}

/** For when the earlier tree's findings cannot be had. */
export function onChangedLines(observations: readonly RawFinding[], changed: Map<string, ChangedFile>): RawFinding[] {
  return observations.filter(({ path, line, endLine }) => {
    const file = changed.get(path);
    return file !== undefined && changesLines(file, line, endLine);
  });
}
