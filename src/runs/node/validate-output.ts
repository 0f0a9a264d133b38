// Checks a node's output against the rules under its `validate` key.

import { createSchemaValidator } from '../../agent/schema-validator.ts';
import { tryOr } from '../../collections.ts';
import type { Assessment } from '../../engine/assessment.ts';
import { failedResult, type NodeResult } from '../../engine/result.ts';
import { parseMarkdown } from '../../nodes/generate/shared/markdown-links.ts';
import type { NodeContext } from '../../nodes/node-context.ts';
import type { OutputCheck } from '../../pipeline/plan/plan.ts';
import { decodeText } from '../../text/decode.ts';
import { abbreviateList } from '../../text/format.ts';
import type { Files } from '../../workspace/files.ts';

interface NodeOutput {
  /** What messages call the output. */
  name: string;
  text: string;
  /** The parsed JSON or YAML. Undefined if the text cannot be parsed. */
  data: unknown;
}

/** Returns `result` unchanged if its output is valid. Otherwise it returns a failed result without the node's patch. */
export async function validateOutput(context: NodeContext, result: NodeResult): Promise<NodeResult> {
  const { node, workspace, tree } = context;
  if (result.status !== 'success') return result;
  const problems: string[] = [];
  for (const check of node.checks ?? []) {
    const { file } = check;
    const output = file ? await readFileOutput(workspace.files(result.patch?.tree ?? tree), file) : toOutput(result);
    const hint = node.config.writes === false ? ' (only `writes: true` keeps files)' : '';
    if (output) problems.push(...(await findProblems(output, check)));
    else problems.push(`${file} does not exist${hint}`);
  }
  if (problems.length === 0) return result;
  const message = `Its output is not valid: ${problems.join('; ')}.`;
  const summary = `the output of ${node.id} is not valid`;
  const invalid: Assessment = { id: `${node.id} output`, name: node.id, outcome: 'failed', summary };
  const assessments = [...(result.assessments ?? []), invalid];
  const fields = { ...result, summary: message, assessments, patch: undefined, fixes: undefined };
  return failedResult({ kind: node.model ? 'model_error' : 'command_failed', message }, fields);
}

async function readFileOutput(files: Files, name: string): Promise<NodeOutput | undefined> {
  const bytes = await files.read(name.replace(/^\.\//, ''));
  if (!bytes) return undefined;
  const text = decodeText(bytes);
  const parse: (text: string) => unknown = /\.ya?ml$/i.test(name) ? (await import('yaml')).parse : JSON.parse;
  return { name, text, data: tryOr(() => parse(text), undefined) };
}

/** A node's own output is what its command printed or its model wrote, or else its `result` data. */
function toOutput({ data, log }: NodeResult): NodeOutput {
  const name = 'the output';
  const text = data?.stdout ?? data?.text;
  if (typeof text === 'string') return { name, text, data: tryOr(() => JSON.parse(text), undefined) };
  return { name, text: typeof data?.result === 'string' ? data.result : (log ?? ''), data };
}

async function findProblems({ name, text, data }: NodeOutput, check: OutputCheck): Promise<string[]> {
  const { headings, min_length: minLength, schema, min_score: minScore } = check;
  const problems: string[] = [];
  if (headings) {
    const present = await parseHeadings(text);
    const missing = headings.filter((heading) => !present.includes(normalizeHeading(heading.replace(/^#+/, ''))));
    const quoted = missing.map((heading) => `"${heading}"`);
    if (missing.length > 0) problems.push(`lacks the heading ${abbreviateList(quoted, 10)}`);
  }
  const { length } = [...text.trim()];
  if (minLength !== undefined && length < minLength) problems.push(`has ${length} characters, and needs ${minLength}`);
  const schemaError =
    schema && (data === undefined ? 'it cannot be read as data' : createSchemaValidator(schema)(data));
  if (schemaError) problems.push(`does not fit the schema: ${schemaError}`);
  if (minScore !== undefined) {
    const score = typeof data === 'number' ? data : (data as { score?: unknown } | null | undefined)?.score;
    if (typeof score !== 'number') problems.push('has no "score"');
    else if (Number.isNaN(score) || score < minScore) problems.push(`scores ${score}, and needs ${minScore}`);
  }
  return problems.map((problem) => `${name} ${problem}`);
}

function normalizeHeading(heading: string): string {
  return heading.replace(/\s+/g, ' ').trim().toLowerCase();
}

async function parseHeadings(markdown: string): Promise<string[]> {
  const { blocks, textOf } = await parseMarkdown(markdown);
  const headings = blocks.filter((block) => block.type === 'heading');
  return headings.map((heading) => normalizeHeading(textOf(heading, { includeImageAlt: false })));
}
