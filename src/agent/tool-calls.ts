import { SluiceError } from '../errors.ts';
import type { ModelAccess, Tool } from './access.ts';
import { quote, startOf } from './quote.ts';
import { inputOf } from './reply.ts';
import { checkFor } from './schema.ts';
import { screenResult } from './screen.ts';
import type { ToolCall, ToolMessage } from './sdk.ts';
import { RESULT_LIMITS } from './tools.ts';
import { code } from './untrusted.ts';

const MAX_CALLS_PER_STEP = 16;
/** In characters, for all of one step's results, so that a single step cannot fill the model's context. */
const MAX_STEP_SIZE = 4 * RESULT_LIMITS.total;

/** Runs one reply's calls in order, since an edit may build on the one before it. Every call gets a result. */
export async function runToolCalls(access: ModelAccess, tools: Tool[], calls: ToolCall[]): Promise<ToolMessage> {
  const content: ToolMessage['content'] = [];
  let size = 0;
  for (const call of calls) {
    access.signal.throwIfAborted();
    const { failed, text } =
      content.length < MAX_CALLS_PER_STEP && size < MAX_STEP_SIZE
        ? await resultOf(access, tools, call)
        : { failed: true, text: 'Not run: that is too much for one step. Call it again in the next.' };
    const value = code(
      `${failed ? 'error from' : 'result of'} ${call.toolName}`,
      cut(await screenResult(access, text)),
    );
    size += value.length;
    const { toolCallId, toolName } = call;
    content.push({
      type: 'tool-result',
      toolCallId,
      toolName,
      output: { type: failed ? 'error-text' : 'text', value },
    });
  }
  return { role: 'tool', content };
}

async function resultOf(
  access: ModelAccess,
  tools: Tool[],
  call: ToolCall,
): Promise<{ failed: boolean; text: string }> {
  try {
    return { failed: false, text: await run(tools, call) };
  } catch (error) {
    access.signal.throwIfAborted();
    if (!(error instanceof SluiceError)) throw error;
    if (error.kind === 'refused') {
      access.warn(access.redact(`Refused the model's call of ${quote(call.toolName, 60)}. ${error.message}`));
    }
    return { failed: true, text: error.message };
  }
}

function run(tools: Tool[], call: ToolCall): Promise<string> {
  const tool = tools.find(({ name }) => name === call.toolName);
  if (!tool) {
    const offered = tools.map(({ name }) => name).join(', ') || 'none';
    throw new SluiceError('refused', `That tool was not offered. This node's tools: ${offered}.`);
  }
  const input = inputOf(call);
  const problem = input ? checkFor(tool.input)(input) : 'it must be a JSON object';
  if (problem) throw new SluiceError('usage', `The input does not fit ${tool.name}: ${problem}.`);
  return tool.run(input);
}

function cut(text: string): string {
  const { line: maxLine, total } = RESULT_LIMITS;
  const shortened = text
    .split('\n')
    .map((line) => (line.length > maxLine ? `${startOf(line, maxLine)} [line cut]` : line))
    .join('\n');
  if (shortened.length <= total) return shortened;
  return `${startOf(shortened, total)}\n[Cut: ${shortened.length - total} more characters. Ask for less at a time.]`;
}
