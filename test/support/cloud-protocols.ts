// Bedrock's and Ollama's chat protocols. Each is translated to and from OpenAI's Chat Completions, which the scripted
// model server speaks.
import { crc32 } from 'node:zlib';

const toolCall = (id, name, input) => ({ id, type: 'function', function: { name, arguments: JSON.stringify(input) } });
const halves = (text) => [text.slice(0, text.length / 2), text.slice(text.length / 2)];

function uint32(value) {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

/** One message of AWS's binary event stream: two lengths, a checksum, string headers, the payload and a checksum. */
function eventStreamMessage(headers, payload) {
  const STRING = 7;
  const headerBytes = Buffer.concat(
    Object.entries({ ':content-type': 'application/json', ...headers }).flatMap(([name, value]) => [
      Buffer.from([name.length]),
      Buffer.from(name),
      Buffer.from([STRING, 0, value.length]),
      Buffer.from(value),
    ]),
  );
  const body = Buffer.from(JSON.stringify(payload));
  const lengths = Buffer.concat([uint32(16 + headerBytes.length + body.length), uint32(headerBytes.length)]);
  const message = Buffer.concat([lengths, uint32(crc32(lengths)), headerBytes, body]);
  return Buffer.concat([message, uint32(crc32(message))]);
}

const bedrockEvent = (type, payload) => eventStreamMessage({ ':message-type': 'event', ':event-type': type }, payload);

export const bedrockException = (type, message) =>
  eventStreamMessage({ ':message-type': 'exception', ':exception-type': type }, { message });

export const BEDROCK = {
  contentType: 'application/vnd.amazon.eventstream',
  error: (message) => ({ message }),
  toChat({ system = [], messages, toolConfig }, model) {
    const textOf = (blocks) => blocks.map(({ text = '' }) => text).join('\n');
    const history = messages.flatMap(({ role, content }) => {
      const results = content.flatMap(({ toolResult }) => toolResult ?? []);
      const uses = content.flatMap(({ toolUse }) => toolUse ?? []);
      if (results.length + uses.length > 0 && !toolConfig) throw new Error('The toolConfig field must be defined.');
      const tool_calls = uses.map(({ toolUseId, name, input }) => toolCall(toolUseId, name, input));
      return [
        ...results.map((result) => ({ role: 'tool', tool_call_id: result.toolUseId, content: textOf(result.content) })),
        { role, content: textOf(content), ...(uses.length > 0 && { tool_calls }) },
      ];
    });
    const tools = toolConfig?.tools.map(({ toolSpec }) => ({ type: 'function', function: { name: toolSpec.name } }));
    return { model, tools, messages: [{ role: 'system', content: textOf(system) }, ...history] };
  },
  toChunks({ choices: [{ message, finish_reason }], usage }) {
    const blocks = [
      ...(message.content ? [{ deltas: halves(message.content).map((text) => ({ text })) }] : []),
      ...(message.tool_calls ?? []).map(({ id, function: { name, arguments: input } }) => ({
        start: { toolUse: { toolUseId: id, name } },
        deltas: halves(input).map((part) => ({ toolUse: { input: part } })),
      })),
    ];
    const { cached_tokens: read, cache_write_tokens: written } = usage.prompt_tokens_details;
    const tokens = {
      inputTokens: usage.prompt_tokens - read - written,
      outputTokens: usage.completion_tokens,
      totalTokens: usage.total_tokens,
      cacheReadInputTokens: read,
      cacheWriteInputTokens: written,
    };
    const stopReason = { stop: 'end_turn', tool_calls: 'tool_use', length: 'max_tokens' }[finish_reason];
    return [
      bedrockEvent('messageStart', { role: 'assistant' }),
      ...blocks.flatMap(({ start, deltas }, contentBlockIndex) => [
        ...(start ? [bedrockEvent('contentBlockStart', { contentBlockIndex, start })] : []),
        ...deltas.map((delta) => bedrockEvent('contentBlockDelta', { contentBlockIndex, delta })),
        bedrockEvent('contentBlockStop', { contentBlockIndex }),
      ]),
      bedrockEvent('messageStop', { stopReason }),
      bedrockEvent('metadata', { usage: tokens, metrics: { latencyMs: 1 } }),
    ];
  },
};

export const OLLAMA = {
  contentType: 'application/x-ndjson',
  error: (message) => ({ error: message }),
  toChat: ({ model, messages, tools }) => ({
    model,
    tools,
    messages: messages.map(({ tool_calls, ...message }) => ({
      ...message,
      tool_calls: tool_calls?.map(({ id, function: call }) => toolCall(id, call.name, call.arguments)),
    })),
  }),
  toChunks({ model, choices: [{ message, finish_reason }], usage }) {
    const line = (fields, rest = { done: false }) =>
      `${JSON.stringify({ model, created_at: new Date().toISOString(), message: { role: 'assistant', content: '', ...fields }, ...rest })}\n`;
    const tool_calls = message.tool_calls?.map(({ function: call }) => ({
      function: { name: call.name, arguments: JSON.parse(call.arguments) },
    }));
    const counts = { prompt_eval_count: usage.prompt_tokens, eval_count: usage.completion_tokens };
    return [
      line({ thinking: 'Let me look.' }),
      ...halves(message.content ?? '').map((content) => line({ content })),
      ...(tool_calls ? [line({ tool_calls })] : []),
      line({}, { done: true, done_reason: finish_reason === 'length' ? 'length' : 'stop', ...counts }),
    ];
  },
};
