import { afterAll, afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { askForText } from '../../src/agent/ask.ts';
import { createReadTools } from '../../src/agent/tools.ts';
import { withDebugLog } from '../../src/log.ts';
import { startModels } from '../support/model-server.ts';
import { fakeDraft, fakeModelAccess, QUESTION, replySequence, startRawProvider } from './fakes.ts';

const sleep = vi.hoisted(() => vi.fn());
vi.mock('node:timers/promises', () => ({ setTimeout: sleep }));

const models = await startModels();
afterAll(() => models.close());
afterEach(() => vi.useRealTimers());
beforeEach(() => {
  models.calls.splice(0);
  sleep.mockReset().mockResolvedValue(undefined);
});

const waits = () => sleep.mock.calls.map(([ms]) => ms);
const failure = (kind, message) => ({ kind, message: expect.stringMatching(message) });
/** How each attempt was charged. */
const charges = ({ reservations }) =>
  reservations.map(({ worst, spends }) =>
    spends.map(({ usd, assumed }) => (assumed && usd === worst ? 'worst' : usd === 0 ? 'free' : 'paid')).join(),
  );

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
    [429, 'rate_limit'],
    [500, 'transient_error'],
    [502, 'transient_error'],
    [503, 'transient_error'],
    [529, 'transient_error'],
  ])('of %i is tried four times, with growing waits', async (status, kind) => {
    models.answer(() => ({ status }));
    const access = fakeModelAccess('openai', models.env);
    await expect(askForText(access, QUESTION)).rejects.toMatchObject(failure(kind, /tried 4 times/));
    expect(waits().map((ms) => Math.ceil(ms / 1000))).toEqual([1, 2, 4]);
    expect(charges(access)).toEqual(['free', 'free', 'free', 'free']);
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
    expect(waits()).toEqual([7000, 7000, 7000]);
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
    expect(charges(access)).toEqual(['free', 'free', 'free', 'free']);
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

  test('costs its worst case if it times out', async () => {
    const { env } = await startRawProvider(() => void vi.advanceTimersByTime(300_000));
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const access = fakeModelAccess('anthropic', env);
    await expect(askForText(access, QUESTION)).rejects.toMatchObject(failure('timeout', /within 300 s/));
    expect(charges(access)).toEqual(['worst']);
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
    const meter = { reserve: (usd) => access.meter.reserve(usd).finally(() => stop.abort(reason)) };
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
  const question = { ...QUESTION, tools: createReadTools(fakeDraft({ 'a.js': 'one' })) };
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
