// Runs the tool calls in a model's reply, and builds the message that returns their results.

import { SluiceError } from '../errors.ts';
import { debug } from '../log.ts';
import { quoteExcerpt, takeWholeCharacters } from './excerpts.ts';
import type { ModelAccess, ModelTool } from './model-access.ts';
import { redactToolResult } from './redaction.ts';
import { parseToolInput } from './reply.ts';
import { createSchemaValidator } from './schema-validator.ts';
import type { SdkToolCall, SdkToolMessage } from './sdk.ts';
import { TOOL_RESULT_LIMITS } from './tools.ts';
import { wrapUntrusted } from './untrusted.ts';

const MAX_CALLS_PER_STEP = 16;
/** The limit in characters for all results of one step, so that one step cannot fill the model's context window. */
const MAX_STEP_SIZE = 4 * TOOL_RESULT_LIMITS.total;
/** Even in a full context window, a result may be long enough to say whether the call worked. */
const MIN_RESULT_SIZE = 200;

/**
 * Runs the calls in order, because an edit may depend on the previous one. Every call gets a result. `freeSize` is the
 * room that the context window has for all the results.
 */
export async function runToolCalls(
  access: ModelAccess,
  tools: ModelTool[],
  calls: SdkToolCall[],
  freeSize: number,
): Promise<SdkToolMessage> {
  const maxSize = Math.min(MAX_STEP_SIZE, Math.max(freeSize, MIN_RESULT_SIZE));
  const content: SdkToolMessage['content'] = [];
  let size = 0;
  for (const call of calls) {
    access.signal.throwIfAborted();
    const { toolCallId, toolName } = call;
    const { failed, text } =
      content.length < MAX_CALLS_PER_STEP && size < maxSize
        ? await runToolCall(access, tools, call)
        : { failed: true, text: 'Not run: that is too much for one step. Call it again in the next.' };
    const label = `${failed ? 'error from' : 'result of'} ${toolName}`;
    const room = Math.min(TOOL_RESULT_LIMITS.total, Math.max(freeSize - size, MIN_RESULT_SIZE));
    const value = wrapUntrusted(label, truncateResult(await redactToolResult(access, text), room));
    size += value.length;

    debug('model', 'Handled a tool call', { node: access.nodeId, tool: toolName, failed });
    content.push({
      type: 'tool-result',
      toolCallId,
      toolName,
      output: { type: failed ? 'error-text' : 'text', value },
    });
  }
  return { role: 'tool', content };
}

async function runToolCall(
  access: ModelAccess,
  tools: ModelTool[],
  call: SdkToolCall,
): Promise<{ failed: boolean; text: string }> {
  try {
    return { failed: false, text: await invokeTool(tools, call) };
  } catch (error) {
    access.signal.throwIfAborted();
    if (!(error instanceof SluiceError)) throw error;
    if (error.kind === 'refused') {
      access.warn(access.redact(`Refused the model's call of ${quoteExcerpt(call.toolName, 60)}. ${error.message}`));
    }
    return { failed: true, text: error.message };
  }
}

function invokeTool(tools: ModelTool[], call: SdkToolCall): Promise<string> {
  const tool = tools.find(({ name }) => name === call.toolName);
  if (!tool) {
    const offered = tools.map(({ name }) => name).join(', ') || 'none';
    throw new SluiceError('refused', `That tool was not offered. This node's tools: ${offered}.`);
  }
  const input = parseToolInput(call);
  const problem = input ? createSchemaValidator(tool.input)(input) : 'it must be a JSON object';
  if (problem) throw new SluiceError('usage', `The input does not fit ${tool.name}: ${problem}.`);
  return tool.run(input);
}

function truncateResult(text: string, total: number): string {
  const maxLine = TOOL_RESULT_LIMITS.line;
  const shortened = text
    .split('\n')
    .map((line) => (line.length > maxLine ? `${takeWholeCharacters(line, maxLine)} [line cut]` : line))
    .join('\n');
  if (shortened.length <= total) return shortened;
  return `${takeWholeCharacters(shortened, total)}\n[Cut: ${shortened.length - total} more characters. Ask for less at a time.]`;
}
