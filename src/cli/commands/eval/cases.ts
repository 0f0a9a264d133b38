// The file that `sluice eval` reads. Its format is public: docs/reviews.md describes it.
import { readFileSync } from 'node:fs';
import { parse } from 'yaml';
import { messageOf, SluiceError } from '../../../errors.ts';
import type { Schema } from '../../../pipeline/node-descriptor.ts';
import { schemaErrors } from '../../../pipeline/schema/validate.ts';
import { splitLines } from '../../../text/lines.ts';
import { type LocalRepository, resolveLocalCommit } from '../../local/repository.ts';

/** Lines of the head at which a finding is expected. */
export interface Label {
  path: string;
  line: number;
  endLine: number;
}

export interface Case {
  name: string;
  base: string;
  head: string;
  labels: Label[];
}

interface Written {
  name?: string;
  base: string;
  head: string;
  findings: { path: string; line: number; end_line?: number }[];
}

const TEXT = { type: 'string', minLength: 1 };
const LINE = { type: 'integer', minimum: 1 };
const closed = (properties: Record<string, Schema>, required: string[]): Schema => ({
  type: 'object',
  additionalProperties: false,
  properties,
  required,
});
const LABEL = closed({ path: TEXT, line: LINE, end_line: LINE, note: { type: 'string' } }, ['path', 'line']);
const CASE = closed({ name: TEXT, base: TEXT, head: TEXT, findings: { type: 'array', items: LABEL } }, [
  'base',
  'head',
  'findings',
]);
const FILE = closed({ pull_requests: { type: 'array', minItems: 1, items: CASE } }, ['pull_requests']);

/** Checks all of the file against the repository first, so that a slip in it costs nothing. */
export async function readEvalCases(file: string, local: LocalRepository): Promise<Case[]> {
  const refuse = (problems: string[]): SluiceError =>
    new SluiceError('usage', problems.map((problem) => `${file}: ${problem}`).join('\n'));
  let data: unknown;
  try {
    data = parse(readFileSync(file, 'utf8'));
  } catch (error) {
    throw refuse([`it cannot be read as YAML or JSON. ${messageOf(error)}`]);
  }
  const faults = schemaErrors(data, FILE);
  if (faults.length > 0)
    throw refuse(faults.map(({ path, message }) => `at ${path.join('.') || 'the top'}, ${message}`));

  const cases: Case[] = [];
  const problems: string[] = [];
  for (const written of (data as { pull_requests: Written[] }).pull_requests) {
    const name = written.name ?? written.head;
    const [base, head] = await Promise.all([
      resolveLocalCommit(local, written.base),
      resolveLocalCommit(local, written.head),
    ]);
    if (!base || !head) {
      problems.push(`in ${name}, "${base ? written.head : written.base}" is not a commit here. Fetch it.`);
      continue;
    }
    const labels = written.findings.map(({ path, line, end_line: endLine = line }) => ({ path, line, endLine }));
    for (const { path, line, endLine } of labels) {
      const { exitCode, stdout } = await local.git.attempt(['cat-file', 'blob', `${head}:${path}`]);
      if (exitCode !== 0) problems.push(`in ${name}, the head has no file ${path}.`);
      else if (endLine < line || endLine > splitLines(stdout).length)
        problems.push(`in ${name}, ${path} has no lines ${line} to ${endLine}.`);
    }
    cases.push({ name, base, head, labels });
  }
  if (problems.length > 0) throw refuse(problems);
  return cases;
}
