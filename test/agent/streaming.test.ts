import { afterEach, describe, expect, test, vi } from 'vitest';
import { askForText } from '../../src/agent/ask.ts';
import { createReadTools } from '../../src/agent/tools.ts';
import { anthropicEvents, chatEvents, responsesEvents, toEventStream } from '../support/model-streams.ts';
import {
  charges,
  fakeDraft,
  fakeModelAccess,
  QUESTION,
  replySequence,
  startFreshModels,
  startRawProvider,
} from './fakes.ts';

vi.mock('node:timers/promises', () => ({ setTimeout: async () => {} }));
afterEach(() => vi.useRealTimers());

const FINE = { text: 'Fine.' };
const SSE = { 'content-type': 'text/event-stream' };
const WITH_TOOLS = { ...QUESTION, tools: createReadTools(fakeDraft({ 'a.js': 'one' })) };
const CHAT_USAGE = { prompt_tokens: 100, completion_tokens: 10, total_tokens: 110 };
const completion = (message, more) => ({ choices: [{ message, finish_reason: 'stop' }], usage: CHAT_USAGE, ...more });
const message = (content, more) => ({
  type: 'message',
  content,
  stop_reason: 'end_turn',
  usage: { input_tokens: 10, output_tokens: 5 },
  ...more,
});
const stream = (response, events) => void response.writeHead(200, SSE).end(toEventStream(events));
const WITH_USAGE = { stream_options: { include_usage: true } };
const accessTo = (provider, env) =>
  fakeModelAccess(provider, {
    ...env,
    OPENROUTER_BASE_URL: env.OPENAI_COMPATIBLE_BASE_URL,
    OPENROUTER_API_KEY: env.OPENAI_COMPATIBLE_API_KEY,
  });

describe.each(['anthropic', 'openai', 'google', 'openai-compatible', 'openrouter'])('on %s', (provider) => {
  test('asks for a stream, and accepts plain JSON too', async () => {
    const usage = { input: 100, output: 20, cacheRead: 0, cacheWrite: 0 };
    const toolCalls = [{ name: 'list_files' }];
    const models = await startFreshModels(replySequence({ toolCalls, usage }, { ...FINE, usage, stream: false }));
    const access = accessTo(provider, models.env);

    expect(await askForText(access, WITH_TOOLS)).toBe('Fine.');
    expect(models.calls.map(({ isStreamed }) => isStreamed)).toEqual([true, true]);
    expect(access.reservations.map(({ spends }) => spends[0].usage)).toEqual([usage, usage]);
  });

  test.each([
    ['text', { text: 'Half of it' }],
    ['a tool call', { text: 'Reading it.', toolCalls: [{ name: 'list_files' }] }],
  ])('retries a stream of %s that just ends, and charges its worst case', async (_, reply) => {
    const isEnd = (event) => /stop_reason":"|finish_?reason|response.completed/i.test(JSON.stringify(event));
    const cut = (events) => events.slice(0, events.findIndex(isEnd));
    const models = await startFreshModels(replySequence({ ...reply, stream: cut }, FINE));
    const access = accessTo(provider, models.env);

    expect(await askForText(access, WITH_TOOLS)).toBe('Fine.');
    expect(models.calls[1].toolResults).toEqual([]);
    expect(charges(access)).toEqual(['worst', 'paid']);
  });

  test('retries after an error inside a stream, and charges only if there was output', async () => {
    const error = { type: 'error', error: { type: 'overloaded_error', message: 'Overloaded' } };
    const afterText = (events) => [
      ...events.slice(0, events.findIndex((e) => JSON.stringify(e).includes('Half')) + 1),
      error,
    ];
    const models = await startFreshModels(
      replySequence({ ...FINE, stream: () => [error] }, { text: 'Half of it', stream: afterText }, FINE),
    );
    const access = accessTo(provider, models.env);

    expect(await askForText(access, QUESTION)).toBe('Fine.');
    expect(charges(access)).toEqual(['free', 'worst', 'paid']);
  });

  test('stops streaming if the server rejects it, and remembers that', async () => {
    const models = await startFreshModels(({ isStreamed }) =>
      isStreamed ? { status: 400, error: 'Streaming is not served.' } : FINE,
    );
    for (const _ of [1, 2]) expect(await askForText(accessTo(provider, models.env), QUESTION)).toBe('Fine.');
    expect(models.calls.map(({ status }) => status)).toEqual([400, 200, 200]);
  });
});

test('an answer may take longer than the idle timeout, as long as the server keeps sending', async () => {
  const events = chatEvents(completion({ role: 'assistant', content: 'Fine.' }), WITH_USAGE);
  const { setTimeout: sleep } = await vi.importActual('node:timers/promises');
  async function sendSlowly(response) {
    response.writeHead(200, SSE);
    for (const event of events) {
      vi.advanceTimersByTime(290_000);
      response.write(toEventStream([event]));
      await sleep(30);
    }
    response.end();
  }
  const { env, requests } = await startRawProvider((_, response) => void sendSlowly(response));
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const access = fakeModelAccess('openai-compatible', { ...env, SLUICE_MODEL_IDLE_SECONDS: '1000' });
  expect(await askForText(access, QUESTION)).toBe('Fine.');
  expect(requests).toHaveLength(1);
});

test.each([
  ['a 502 inside a 200', 'openrouter', { error: { code: 502, message: 'Upstream error' } }, 'free'],
  [
    'a 502 in a choice',
    'openai-compatible',
    { choices: [{ message: { content: 'Ha' }, finish_reason: 'error', error: { code: 502 } }], usage: CHAT_USAGE },
    'paid',
  ],
  [
    'MALFORMED_FUNCTION_CALL',
    'google',
    { candidates: [{ finishReason: 'MALFORMED_FUNCTION_CALL' }], usageMetadata: { promptTokenCount: 100 } },
    'paid',
  ],
])('%s is retried, and counted', async (_, provider, fault, charge) => {
  const candidates = [{ content: { role: 'model', parts: [FINE] }, finishReason: 'STOP' }];
  const fine = completion(
    { role: 'assistant', content: 'Fine.' },
    { candidates, usageMetadata: { promptTokenCount: 9 } },
  );
  const { env } = await startRawProvider(replySequence(fault, fine));
  const access = accessTo(provider, env);
  expect(await askForText(access, QUESTION)).toBe('Fine.');
  expect(charges(access)).toEqual([charge, 'paid']);
});

test('a spend cap inside a stream is not retried', async () => {
  const error = { type: 'error', error: { type: 'insufficient_quota', code: 'insufficient_quota', message: 'No.' } };
  const { env, requests } = await startRawProvider((_, response) => stream(response, [error]));
  await expect(askForText(fakeModelAccess('openai', env), QUESTION)).rejects.toThrow('used up');
  expect(requests).toHaveLength(1);
});

test.each([
  ['no finish reason', 'data: {"choices":[{"delta":{"content":"Fine."}}]}\n\ndata: [DONE]\n\n'],
  ['no empty line at its end', 'data: {"choices":[{"delta":{"content":"Fine."},"finish_reason":"stop"}]}'],
])('a stream with %s and no content type is accepted', async (_, body) => {
  const { env } = await startRawProvider((_count, response) => void response.end(body));
  expect(await askForText(fakeModelAccess('openai-compatible', env), QUESTION)).toBe('Fine.');
});

test("a gateway without Google's streaming path is called without streaming", async () => {
  const { env } = await startRawProvider((_, response) =>
    response.req.url.includes('stream')
      ? void response.writeHead(404).end('Not Found')
      : { candidates: [{ content: { role: 'model', parts: [FINE] }, finishReason: 'STOP' }] },
  );
  expect(await askForText(fakeModelAccess('google', env), QUESTION)).toBe('Fine.');
});

test.each([true, false])("a refusal shows Anthropic's explanation (streamed: %s)", async (isStreamed) => {
  const details = { type: 'refusal', category: 'cyber', explanation: 'This looks like exploit code.' };
  const body = message([], { stop_reason: 'refusal', stop_details: details });
  const { env } = await startRawProvider((_, response) =>
    isStreamed ? stream(response, anthropicEvents(body)) : body,
  );
  await expect(askForText(fakeModelAccess('anthropic', env), QUESTION)).rejects.toThrow(
    'refused to answer: "This looks like exploit code. (cyber)"',
  );
});

describe('streamed reasoning is sent back', () => {
  test('to Anthropic, with its signature', async () => {
    const blocks = [
      { type: 'thinking', thinking: 'Let me look.', signature: 'signed' },
      { type: 'redacted_thinking', data: 'sealed' },
      { type: 'tool_use', id: 't', name: 'list_files', input: {} },
    ];
    const next = replySequence(message(blocks, { stop_reason: 'tool_use' }), message([{ type: 'text', ...FINE }]));
    const { env, requests } = await startRawProvider((_, response) => stream(response, anthropicEvents(next())));
    await askForText(fakeModelAccess('anthropic', env), WITH_TOOLS);
    expect(requests[1].messages[1]).toEqual({ role: 'assistant', content: blocks });
  });

  test('to OpenAI, encrypted', async () => {
    const reasoning = { type: 'reasoning', id: 'rs', encrypted_content: 'sealed', summary: [] };
    const call = { type: 'function_call', id: 'f', call_id: 'c', name: 'list_files', arguments: '{}' };
    const fine = { type: 'message', id: 'm', content: [{ type: 'output_text', ...FINE }] };
    const next = replySequence([reasoning, call], [fine]);
    const { env, requests } = await startRawProvider((_, response) =>
      stream(response, responsesEvents({ id: 'r', output: next(), usage: { input_tokens: 10, output_tokens: 5 } })),
    );
    await askForText(fakeModelAccess('openai', env, { model: { provider: 'openai', id: 'gpt-6.2-sol' } }), WITH_TOOLS);
    expect(requests[1].input).toContainEqual(reasoning);
  });

  test.each(['openai-compatible', 'openrouter'])('through %s, as reasoning_details', async (provider) => {
    const detail = { type: 'reasoning.text', index: 0, format: 'anthropic-claude-v1' };
    const parts = [{ text: 'Let me ' }, { text: 'look.' }, { signature: 'signed' }];
    const tool_calls = [{ id: 'c', type: 'function', function: { name: 'list_files', arguments: '{}' } }];
    const next = replySequence(
      [
        ...parts.map((part) => ({ choices: [{ delta: { reasoning_details: [{ ...detail, ...part }] } }] })),
        ...chatEvents(completion({ role: 'assistant', tool_calls }), WITH_USAGE),
      ],
      chatEvents(completion({ role: 'assistant', content: 'Fine.' }), WITH_USAGE),
    );
    const { env, requests } = await startRawProvider((_, response) => stream(response, next()));
    await askForText(accessTo(provider, env), WITH_TOOLS);
    expect(requests[1].messages[2].reasoning_details).toEqual([
      { ...detail, text: 'Let me look.', signature: 'signed' },
    ]);
  });

  test.each([true, false])('through a compatible host, as a thought signature (streamed: %s)', async (isStreamed) => {
    const extra_content = { google: { thought_signature: 'signed' } };
    const call = { id: 'c', type: 'function', function: { name: 'list_files', arguments: '{}' }, extra_content };
    const next = replySequence(
      completion({ tool_calls: [call], reasoning_content: 'Hmm.' }),
      completion({ content: 'Fine.' }),
    );
    const { env, requests } = await startRawProvider((_, response) =>
      isStreamed ? stream(response, chatEvents(next(), WITH_USAGE)) : next(),
    );
    await askForText(fakeModelAccess('openai-compatible', env), WITH_TOOLS);
    expect(requests[1].messages[2]).toEqual({ role: 'assistant', content: null, tool_calls: [call] });
  });
});

test.each([
  ['reasoning inside the completion', { completion_tokens_details: { reasoning_tokens: 6 } }, {}],
  ['reasoning only in the total', { total_tokens: 610 }, { output: 510 }],
  ['reasoning beside the completion', { completion_tokens_details: { reasoning_tokens: 500 } }, { output: 510 }],
  ['cache writes', { prompt_tokens_details: { cache_write_tokens: 60 } }, { input: 40, cacheWrite: 60 }],
  ["Anthropic's cache fields", { cache_creation_input_tokens: 60 }, { input: 40, cacheWrite: 60 }],
  ['cache reads beside the prompt', { cache_read_input_tokens: 900, total_tokens: 1010 }, { cacheRead: 900 }],
  ["DeepSeek's cache hits", { prompt_cache_hit_tokens: 70 }, { input: 30, cacheRead: 70 }],
])('usage with %s is counted', async (_, reported, expected) => {
  const body = completion({ content: 'Fine.' }, { usage: { ...CHAT_USAGE, ...reported } });
  const { env } = await startRawProvider((_count, response) => stream(response, chatEvents(body, WITH_USAGE)));
  const access = fakeModelAccess('openai-compatible', env);
  await askForText(access, QUESTION);
  expect(access.reservations[0].spends[0].usage).toEqual({
    input: 100,
    output: 10,
    cacheRead: 0,
    cacheWrite: 0,
    ...expected,
  });
});

test.each([
  [{ cost: 0.05 }, 0.05],
  [{ cost: 0.01, is_byok: true, cost_details: { upstream_inference_cost: 0.2 } }, 0.21],
  [{ cost: 0 }, 0.0003],
])("a gateway's own cost of %j counts as $%d", async (reported, usd) => {
  const { env } = await startRawProvider(() =>
    completion({ content: 'Fine.' }, { usage: { ...CHAT_USAGE, ...reported } }),
  );
  const access = fakeModelAccess('openai-compatible', env);
  await askForText(access, QUESTION);
  expect(access.spent()).toBeCloseTo(usd, 9);
});
