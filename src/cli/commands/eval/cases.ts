// Reads the file of labelled pull requests for `sluice eval`. Its format is public, and the manual describes it.

import { readFileSync } from 'node:fs';
import { type Static, Type } from '@sinclair/typebox';
import { parse } from 'yaml';
import type { Finding } from '../../../engine/findings/finding.ts';
import { messageOf, usageError } from '../../../errors.ts';
import { schemaErrors } from '../../../pipeline/schema/validate.ts';
import { splitLines } from '../../../text/lines.ts';
import { type LocalRepository, resolveLocalCommit } from '../../local/repository.ts';

/** A range of lines in the head commit at which a finding is expected. */
export type EvalLabel = Pick<Finding, 'path' | 'line' | 'endLine'>;

/** One labelled pull request. `base` and `head` are commit ids. */
export interface EvalCase {
  name: string;
  base: string;
  head: string;
  labels: EvalLabel[];
}

const NO_OTHER_KEYS = { additionalProperties: false };
const TEXT = Type.String({ minLength: 1 });
const LINE = Type.Integer({ minimum: 1 });
const LABEL = Type.Object(
  { path: TEXT, line: LINE, end_line: Type.Optional(LINE), note: Type.Optional(Type.String()) },
  NO_OTHER_KEYS,
);
const CASE = Type.Object(
  { name: Type.Optional(TEXT), base: TEXT, head: TEXT, findings: Type.Array(LABEL) },
  NO_OTHER_KEYS,
);
const FILE = Type.Object({ pull_requests: Type.Array(CASE, { minItems: 1 }) }, NO_OTHER_KEYS);

/** Checks the whole file against the repository, so that a mistake in it is found before any model is paid for. */
export async function readEvalCases(file: string, local: LocalRepository): Promise<EvalCase[]> {
  const invalidFile = (problems: string[]): Error =>
    usageError(problems.map((problem) => `${file}: ${problem}`).join('\n'));
  let data: Static<typeof FILE>;
  try {
    data = parse(readFileSync(file, 'utf8'));
  } catch (error) {
    throw invalidFile([`it cannot be read as YAML or JSON. ${messageOf(error)}`]);
  }
  const problems = schemaErrors(data, FILE).map(({ path, message }) => `at ${path.join('.') || 'the top'}, ${message}`);
  if (problems.length > 0) throw invalidFile(problems);

  const cases: EvalCase[] = [];
  for (const entry of data.pull_requests) {
    const name = entry.name ?? entry.head;
    const base = await resolveLocalCommit(local, entry.base);
    const head = await resolveLocalCommit(local, entry.head);
    if (!base || !head) {
      problems.push(`in ${name}, "${base ? entry.head : entry.base}" is not a commit here. Fetch it.`);
      continue;
    }
    const labels = entry.findings.map(({ path, line, end_line: endLine = line }) => ({ path, line, endLine }));
    for (const { path, line, endLine } of labels) {
      const { exitCode, stdout } = await local.git.attempt(['cat-file', 'blob', `${head}:${path}`]);
      if (exitCode !== 0) problems.push(`in ${name}, the head has no file ${path}.`);
      else if (endLine < line || endLine > splitLines(stdout).length)
        problems.push(`in ${name}, ${path} has no lines ${line} to ${endLine}.`);
    }
    cases.push({ name, base, head, labels });
  }
  if (problems.length > 0) throw invalidFile(problems);
  return cases;
}
