import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { askForText } from '../../src/agent/ask.ts';
import { createReadTools } from '../../src/agent/tools.ts';
import { sum } from '../../src/collections.ts';
import { withDebugLog } from '../../src/log.ts';
import {
  charges,
  fakeDraft,
  fakeModelAccess,
  QUESTION,
  replySequence,
  startFreshModels,
  startRawProvider,
} from './fakes.ts';

const sleep = vi.hoisted(() => vi.fn());
vi.mock('node:timers/promises', () => ({ setTimeout: sleep }));

let models: Awaited<ReturnType<typeof startFreshModels>>;
afterEach(() => vi.useRealTimers());
beforeEach(async () => {
  models = await startFreshModels(() => ({ text: 'Fine.' }));
  sleep.mockReset().mockResolvedValue(undefined);
});

const waits = () => sleep.mock.calls.map(([ms]) => ms);
const failure = (kind, message) => ({ kind, message: expect.stringMatching(message) });

const message = (content, stop_reason = 'end_turn') => ({
  type: 'message',
  content,
  stop_reason,
  usage: { input_tokens: 10, output_tokens: 5 },
});
const FINE = message([{ type: 'text', text: 'Fine.' }]);

describe('an error response', () => {
  test('that asks for a wait of 20 s is retried after that time', async () => {
    models.answer(replySequence({ status: 429, headers: { 'retry-after': '20' } }, { text: 'Fine.' }));
    const access = fakeModelAccess('anthropic', models.env);
    expect(await askForText(access, QUESTION)).toBe('Fine.');
    expect(waits()).toEqual([20_000]);
    expect(charges(access)).toEqual(['free', 'paid']);
  });

  test.each([
    [429, 'rate_limit', 270, 300],
    [503, 'transient_error', 230, 300],
    [529, 'transient_error', 230, 300],
    [500, 'transient_error', 45, 61],
    [502, 'transient_error', 45, 61],
    [524, 'transient_error', 45, 61],
  ])('of %i is tried with growing waits, and fails as %s after %i to %i s', async (status, kind, least, most) => {
    models.answer(() => ({ status }));
    const access = fakeModelAccess('openai', models.env);
    await expect(askForText(access, QUESTION)).rejects.toMatchObject(failure(kind, /tried \d+ times/));
    expect(
      waits()
        .slice(0, 3)
        .map((ms) => Math.ceil(ms / 1000)),
    ).toEqual([1, 2, 4]);
    expect(sum(waits()) / 1000).toBeGreaterThanOrEqual(least);
    expect(sum(waits()) / 1000).toBeLessThanOrEqual(most);
    expect(new Set(charges(access))).toEqual(new Set(['free']));
  });

  test('that asks for many short waits is retried each time', async () => {
    models.answer(
      replySequence(...Array(30).fill({ status: 429, headers: { 'retry-after': '1' } }), { text: 'Fine.' }),
    );
    expect(await askForText(fakeModelAccess('anthropic', models.env), QUESTION)).toBe('Fine.');
  });

  test('is retried only for as long as SLUICE_MODEL_RETRY_SECONDS allows', async () => {
    models.answer(() => ({ status: 503 }));
    const ask = (seconds) =>
      askForText(fakeModelAccess('openai', { ...models.env, SLUICE_MODEL_RETRY_SECONDS: seconds }), QUESTION);
    await expect(ask('4')).rejects.toThrow('tried 3 times');
    await expect(ask('soon')).rejects.toThrow('SLUICE_MODEL_RETRY_SECONDS must be a number');
  });

  test('is retried only once while the endpoint is down, and in full again after it has answered', async () => {
    const ask = () => askForText(fakeModelAccess('openai', models.env), QUESTION);
    models.answer(replySequence(...Array(9).fill({ status: 500 }), { text: 'Fine.' }, { status: 500 }));
    await expect(ask()).rejects.toThrow('tried 7 times');
    await expect(ask()).rejects.toThrow('tried 2 times');
    expect(await ask()).toBe('Fine.');
    await expect(ask()).rejects.toThrow('tried 7 times');
  });

  test.each([
    ['openai', { status: 429, error: { message: 'No.', code: 'insufficient_quota' } }, 'model_error', /used up/],
    ['anthropic', { status: 429, error: 'You have reached your monthly spend limit.' }, 'model_error', /used up/],
    ['anthropic', { status: 429, headers: { 'retry-after': '3600' } }, 'rate_limit', /wait of 3600 s/],
    ['google', { status: 404 }, 'model_error', /id and GOOGLE_GENERATIVE_AI_BASE_URL/],
    ['openai', { status: 401, error: 'Bad made-up-key-for-openai' }, 'model_error', /Bad \[redacted\].*OPENAI_API_KEY/],
  ])('from %s of %j fails at once', async (provider, reply, kind, text) => {
    models.answer(() => reply);
    await expect(askForText(fakeModelAccess(provider, models.env), QUESTION)).rejects.toMatchObject(
      failure(kind, text),
    );
    expect(models.calls).toHaveLength(1);
  });

  test("is retried after the requested wait if it is Google's per-minute quota", async () => {
    const error = { message: 'You exceeded your current quota', details: [{ retryDelay: '7s' }] };
    const { env } = await startRawProvider(
      (_, response) => void response.writeHead(429).end(JSON.stringify({ error })),
    );
    await expect(askForText(fakeModelAccess('google', env), QUESTION)).rejects.toMatchObject({ kind: 'rate_limit' });
    expect(waits()).toEqual(Array(42).fill(7000));
  });

  test('that redirects is not followed', async () => {
    const location = `${models.url}/v1/messages`;
    const { env } = await startRawProvider((_, response) => void response.writeHead(307, { location }).end());
    await expect(askForText(fakeModelAccess('anthropic', env), QUESTION)).rejects.toThrow(/307.*ANTHROPIC_BASE_URL/);
  });
});

describe('a call without a report of usage', () => {
  test('is free if it never connected', async () => {
    const { env, close } = await startRawProvider(() => FINE);
    await close();
    const access = fakeModelAccess('anthropic', env);
    await expect(askForText(access, QUESTION)).rejects.toMatchObject(failure('transient_error', /not be reached/));
    expect(charges(access)).toEqual(Array(6).fill('free'));
  });

  test('costs its worst case if the connection was lost, and is retried', async () => {
    const { env } = await startRawProvider((count, response) => (count === 1 ? void response.destroy() : FINE));
    const access = fakeModelAccess('anthropic', env);
    expect(await askForText(access, QUESTION)).toBe('Fine.');
    expect(charges(access)).toEqual(['worst', 'paid']);
  });

  test('costs its worst case if the reply is unreadable', async () => {
    const { env } = await startRawProvider((_, response) => void response.end('<html>'));
    const access = fakeModelAccess('anthropic', env);
    await expect(askForText(access, QUESTION)).rejects.toMatchObject(failure('model_error', /ANTHROPIC_BASE_URL/));
    expect(charges(access)).toEqual(['worst']);
  });

  test.each([undefined, {}, { prompt_tokens: 0, completion_tokens: 0 }])(
    'costs its worst case for %j',
    async (usage) => {
      const { env } = await startRawProvider(() => ({ choices: [{ message: { content: 'Fine.' } }], usage }));
      const access = fakeModelAccess('openai-compatible', env);
      expect(await askForText(access, QUESTION)).toBe('Fine.');
      expect(charges(access)).toEqual(['worst']);
    },
  );

  test('costs its worst case if the server stays silent, and is retried once', async () => {
    const { env } = await startRawProvider(() => void vi.advanceTimersByTime(600_000));
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const access = fakeModelAccess('anthropic', env);
    await expect(askForText(access, QUESTION)).rejects.toMatchObject(failure('timeout', /nothing for 600 s/));
    expect(charges(access)).toEqual(['worst', 'worst']);
  });
});

describe("an abort throws the signal's reason", () => {
  const reason = new Error('Stopped');

  test('during a request, which costs its worst case', async () => {
    const stop = new AbortController();
    const { env } = await startRawProvider(() => stop.abort(reason));
    const access = fakeModelAccess('anthropic', env, { signal: stop.signal });
    await expect(askForText(access, QUESTION)).rejects.toBe(reason);
    expect(charges(access)).toEqual(['worst']);
  });

  test('while waiting for budget, at no cost', async () => {
    const stop = new AbortController();
    const access = fakeModelAccess('anthropic', models.env, { signal: stop.signal });
    const meter = { ...access.meter, reserve: (usd) => access.meter.reserve(usd).finally(() => stop.abort(reason)) };
    await expect(askForText({ ...access, meter }, QUESTION)).rejects.toBe(reason);
    expect(charges(access)).toEqual(['free']);
  });

  test('between attempts', async () => {
    const stop = new AbortController();
    const timers = await vi.importActual('node:timers/promises');
    sleep.mockImplementation((...args) => {
      setImmediate(() => stop.abort(reason));
      return timers.setTimeout(...args);
    });
    models.answer(() => ({ status: 429, headers: { 'retry-after': '60' } }));
    const started = Date.now();
    await expect(askForText(fakeModelAccess('anthropic', models.env, { signal: stop.signal }), QUESTION)).rejects.toBe(
      reason,
    );
    expect(Date.now() - started).toBeLessThan(30_000);
  });
});

test('the debug log names each request, retry and tool call, but no prompt or key', async () => {
  const toolCalls = [{ name: 'list_files', arguments: {} }];
  models.answer(
    replySequence(
      { status: 503, error: 'Body text' },
      { toolCalls, usage: { input: 100, output: 20 } },
      { text: 'Fine.' },
    ),
  );
  const lines = [];
  const access = fakeModelAccess('anthropic', models.env, { nodeId: 'review' });
  await withDebugLog({ redact: (text) => text, write: (line) => lines.push(line) }, () =>
    askForText(access, { ...QUESTION, tools: createReadTools(fakeDraft({})) }),
  );
  expect(lines).toEqual([
    expect.stringContaining('Sent a request node="review" attempt=1 status=503 model="anthropic/small"'),
    expect.stringContaining('Retrying a failed request node="review" reason="transient_error"'),
    expect.stringMatching(/attempt=2 status="reply" .*"input":100,"output":20.* usd=0.0004 ms=\d+$/),
    expect.stringContaining('Handled a tool call node="review" tool="list_files" failed=false'),
    expect.stringContaining('attempt=1 status="reply"'),
  ]);
  for (const text of [QUESTION.prompt, 'Body text', models.env.ANTHROPIC_API_KEY])
    expect(lines.join()).not.toContain(text);
});

describe('reasoning', () => {
  const thinking = { type: 'thinking', thinking: '', signature: 'signed' };
  const question = { ...QUESTION, tokenLimit: 500, tools: createReadTools(fakeDraft({ 'a.js': 'one' })) };
  const response = (...output) => ({ id: 'r', output, usage: { input_tokens: 10, output_tokens: 5 } });
  const outputMessage = (content) => ({ type: 'message', role: 'assistant', id: 'm', content: [content] });
  const call = { type: 'function_call', id: 'f', call_id: 'c', name: 'list_files', arguments: '{}' };

  test('is sent back to Anthropic unchanged', async () => {
    const blocks = [
      thinking,
      { type: 'redacted_thinking', data: 'sealed' },
      { type: 'tool_use', id: 't', name: 'list_files', input: {} },
    ];
    const { env, requests } = await startRawProvider((count) => (count === 1 ? message(blocks, 'tool_use') : FINE));
    await askForText(fakeModelAccess('anthropic', env), question);
    expect(requests[1].messages[1]).toEqual({ role: 'assistant', content: blocks });
  });

  test('is sent back to OpenAI, which is asked to store nothing', async () => {
    const reasoning = { type: 'reasoning', id: 'rs', encrypted_content: 'sealed', summary: [] };
    const fine = outputMessage({ type: 'output_text', text: 'Fine.', annotations: [] });
    const { env, requests } = await startRawProvider((n) => (n === 1 ? response(reasoning, call) : response(fine)));
    await askForText(fakeModelAccess('openai', env, { model: { provider: 'openai', id: 'gpt-6.2-sol' } }), question);
    expect(requests[1]).toMatchObject({ store: false, include: ['reasoning.encrypted_content'] });
    expect(requests[1].input).toContainEqual(reasoning);
  });

  const continued = { content: { parts: [{ text: 'And' }] }, finishReason: 'CONTINUATION', continuationToken: 'more' };
  test.each([
    ['alone', 'anthropic', message([{ ...thinking, thinking: 'Hmm.' }]), /only reasoning/],
    [
      'alone, in tags',
      'openai-compatible',
      { choices: [{ message: { content: '<think>Hmm.</think>' } }] },
      /only reasoning/,
    ],
    ['that is paused', 'anthropic', { ...FINE, stop_reason: 'pause_turn' }, /before it had finished/],
    [
      'that refuses beside a tool call',
      'openai',
      response(outputMessage({ type: 'refusal', refusal: 'No.' }), call),
      /refused/,
    ],
    ['that asks for an unreserved request', 'google', { candidates: [continued] }, /cut off/],
  ])('%s is not accepted as an answer', async (_, provider, body, text) => {
    const { env, requests } = await startRawProvider(() => body);
    await expect(askForText(fakeModelAccess(provider, env), question)).rejects.toMatchObject(
      failure('model_error', text),
    );
    expect(requests).toHaveLength(1);
  });
});
