// Reads Sluice's own format for labelled pull requests. The format is public, and the manual describes it.

import { type Static, Type } from '@sinclair/typebox';
import { splitLines } from '../../../text/lines.ts';
import { type LocalRepository, resolveLocalCommit } from '../../local/repository.ts';
import {
  type EvalCase,
  type EvalLabel,
  type EvalSet,
  invalidFileError,
  type MatchRules,
  validateFile,
} from './cases.ts';

/** People and models often report the same bug a few lines apart, or at its cause instead of where it shows. */
export const OWN_RULES: MatchRules = { lineTolerance: 3, judgeNeedsSamePlace: false, findingCountsOnce: true };

const { Optional } = Type;
const NO_OTHER_KEYS = { additionalProperties: false };
const TEXT = Type.String({ minLength: 1 });
const LINE = Type.Integer({ minimum: 1 });
const LABEL = Type.Object(
  { path: Optional(TEXT), line: Optional(LINE), end_line: Optional(LINE), note: Optional(Type.String()) },
  NO_OTHER_KEYS,
);
const CASE = Type.Object(
  {
    name: Optional(TEXT),
    title: Optional(TEXT),
    description: Optional(Type.String()),
    base: TEXT,
    head: TEXT,
    findings: Type.Array(LABEL),
  },
  NO_OTHER_KEYS,
);
const FILE = Type.Object({ pull_requests: Type.Array(CASE, { minItems: 1 }) }, NO_OTHER_KEYS);

/** Checks the whole file against the repository, so that a mistake in it is found before any model is paid for. */
export async function readOwnFormat(file: string, data: unknown, local: LocalRepository): Promise<EvalSet> {
  const problems: string[] = [];
  const cases: EvalCase[] = [];
  for (const entry of validateFile(file, data, FILE).pull_requests) {
    const { title, description, name = title ?? entry.head } = entry;
    const base = await resolveLocalCommit(local, entry.base);
    const head = await resolveLocalCommit(local, entry.head);
    if (!base || !head) {
      problems.push(`in ${name}, "${base ? entry.head : entry.base}" is not a commit here. Fetch it.`);
      continue;
    }
    for (const label of entry.findings) {
      const problem = await findLabelProblem(label, local, { base, head });
      if (problem) problems.push(`in ${name}, ${problem}`);
    }
    cases.push({ name, title, description, commits: { base, head }, labels: entry.findings.map(toLabel) });
  }
  if (problems.length > 0) throw invalidFileError(file, problems);
  return { format: 'sluice', rules: OWN_RULES, cases };
}

function toLabel({ path = '', line = 0, end_line: endLine = line, note }: Static<typeof LABEL>): EvalLabel {
  return { path, line, endLine, note };
}

async function findLabelProblem(
  label: Static<typeof LABEL>,
  { git }: LocalRepository,
  { base, head }: { base: string; head: string },
): Promise<string | undefined> {
  const { path, line, endLine, note } = toLabel(label);
  if (endLine && !line) return 'a label has an end_line, but no line.';
  if (!path && line) return 'a label has a line, but no path.';
  if (!path) return note?.trim() ? undefined : 'a label needs a path or a note.';

  const { exitCode, stdout } = await git.attempt(['cat-file', 'blob', `${head}:${path}`]);
  if (exitCode !== 0) {
    const namesDeletedFile = !line && (await git.attempt(['cat-file', '-e', `${base}:${path}`])).exitCode === 0;
    return namesDeletedFile ? undefined : `the head has no file ${path}.`;
  }
  return endLine < line || endLine > splitLines(stdout).length
    ? `${path} has no lines ${line} to ${endLine}.`
    : undefined;
}
