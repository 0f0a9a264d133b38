// A node's `validate`.
import { createSchemaValidator } from '../../agent/schema-validator.ts';
import type { Assessment } from '../../engine/assessment.ts';
import { failedResult, type NodeResult } from '../../engine/result.ts';
import type { FullNodeContext } from '../../nodes/node-context.ts';
import type { OutputCheck } from '../../pipeline/plan/plan.ts';
import { decodeText } from '../../text/decode.ts';
import { abbreviateList } from '../../text/format.ts';

interface Output {
  name: string;
  text: string;
  /** Undefined if it is not data. */
  data: unknown;
}

/** The result as it is, or failed and without its patch. */
export async function checkOutput(context: FullNodeContext, result: NodeResult): Promise<NodeResult> {
  const { node, workspace } = context;
  if (result.status !== 'success') return result;
  const faults: string[] = [];
  for (const check of node.checks ?? []) {
    const { file } = check;
    const bytes = file && (await workspace.files(result.patch?.tree ?? context.tree).read(file.replace(/^\.\//, '')));
    if (file && !bytes) {
      faults.push(`${file} does not exist${node.config.writes === false ? ' (only `writes: true` keeps files)' : ''}`);
    } else {
      faults.push(...(await faultsOf(file && bytes ? await fileOutput(file, bytes) : ownOutput(result), check)));
    }
  }
  if (faults.length === 0) return result;
  const message = `Its output is not valid: ${faults.join('; ')}.`;
  const invalid: Assessment = {
    id: `${node.id} output`,
    name: node.id,
    outcome: 'failed',
    summary: `the output of ${node.id} is not valid`,
  };
  const assessments = [...(result.assessments ?? []), invalid];
  const rest = { ...result, summary: message, assessments, patch: undefined, fixes: undefined };
  return failedResult({ kind: node.model ? 'model_error' : 'command_failed', message }, rest);
}

async function fileOutput(name: string, bytes: Buffer): Promise<Output> {
  const text = decodeText(bytes);
  return { name, text, data: dataIn(text, /\.ya?ml$/i.test(name) ? (await import('yaml')).parse : JSON.parse) };
}

/** What a command printed or a model wrote, or else the node's `result`. */
function ownOutput({ data, log }: NodeResult): Output {
  const said = data?.stdout ?? data?.text;
  if (typeof said === 'string') return { name: 'the output', text: said, data: dataIn(said, JSON.parse) };
  return { name: 'the output', text: typeof data?.result === 'string' ? data.result : (log ?? ''), data };
}

function dataIn(text: string, parse: (text: string) => unknown): unknown {
  try {
    return parse(text);
  } catch {
    return undefined;
  }
}

async function faultsOf({ name, text, data }: Output, check: OutputCheck): Promise<string[]> {
  const { headings, min_length: least, schema, min_score: minScore } = check;
  const present = headings ? await headingsIn(text) : [];
  const missing = (headings ?? []).filter((heading) => !present.includes(folded(heading.replace(/^#+/, ''))));
  const length = [...text.trim()].length;
  const misfit = schema && (data === undefined ? 'it cannot be read as data' : createSchemaValidator(schema)(data));
  const score = typeof data === 'number' ? data : (data as { score?: unknown } | null | undefined)?.score;
  const scored = typeof score === 'number';
  return [
    missing.length > 0 &&
      `${name} lacks the heading ${abbreviateList(
        missing.map((heading) => `"${heading}"`),
        10,
      )}`,
    least !== undefined && length < least && `${name} has ${length} characters, and needs ${least}`,
    misfit && `${name} does not fit the schema: ${misfit}`,
    minScore !== undefined && !scored && `${name} has no "score"`,
    minScore !== undefined && scored && !(score >= minScore) && `${name} scores ${score}, and needs ${minScore}`,
  ].filter((fault) => typeof fault === 'string');
}

const folded = (heading: string): string => heading.replace(/\s+/g, ' ').trim().toLowerCase();

async function headingsIn(markdown: string): Promise<string[]> {
  const { fromMarkdown } = await import('mdast-util-from-markdown');
  const wordsOf = (part: { type: string; value?: string; children?: (typeof part)[] }): string =>
    part.value ?? part.children?.map(wordsOf).join('') ?? '';
  return fromMarkdown(markdown).children.flatMap((block) => (block.type === 'heading' ? [folded(wordsOf(block))] : []));
}
