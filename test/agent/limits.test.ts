import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { askForData, askForText } from '../../src/agent/ask.ts';
import { detectCutPrompt } from '../../src/agent/context-window.ts';
import { PromptTooLongError } from '../../src/agent/errors.ts';
import { createEditTools, createReadTools } from '../../src/agent/tools.ts';
import { BudgetLimitError } from '../../src/engine/budget-limit-error.ts';
import { anthropicEvents, toEventStream } from '../support/model-streams.ts';
import {
  FINDINGS,
  fakeDraft,
  fakeModelAccess,
  mayCallTools,
  outputLimitOf,
  QUESTION,
  replySequence,
  startFreshModels,
  startRawProvider,
} from './fakes.ts';

afterEach(() => vi.useRealTimers());

const FINE = { text: 'Fine.' };
const READ = { toolCalls: [{ name: 'read_file', arguments: { path: 'a.js' } }] };
const withTools = (content = 'one') => ({ ...QUESTION, tools: createReadTools(fakeDraft({ 'a.js': content })) });
const codeOf = (tokens) => 'const a = b;\n'.repeat((tokens * 4) / 13);
const limitsOf = ({ calls }) => calls.map(({ raw }) => outputLimitOf(raw));

/** A model that needs `tokens` for its thinking and its answer. */
const thinking =
  (tokens) =>
  ({ raw }) =>
    outputLimitOf(raw) >= tokens
      ? { ...FINE, usage: { output: tokens } }
      : { finish: 'length', usage: { output: outputLimitOf(raw) } };

/** Access with a hard budget. `visibleUsd` is what the meter reports, which may leave out a shared limit. */
function accessWithBudget(env, limit, { visibleUsd = limit, ...overrides } = {}) {
  const access = fakeModelAccess('anthropic', env, overrides);
  const { reserve } = access.meter;
  access.meter = {
    remainingUsd: () => visibleUsd - access.spent(),
    async reserve(needed) {
      const used = access.spent();
      if (used + needed > limit + 1e-9) throw new BudgetLimitError({ name: 'run', limit, used, needed });
      return reserve(needed);
    },
  };
  return access;
}

describe('room for thinking', () => {
  test('is left by default, and doubled once after a cut-off', async () => {
    const models = await startFreshModels(thinking(9_000));
    const ask = () => askForText(fakeModelAccess('anthropic', models.env), QUESTION);
    expect(await ask()).toBe('Fine.');
    models.answer(thinking(30_000));
    expect(await ask()).toBe('Fine.');
    models.answer(thinking(90_000));
    await expect(ask()).rejects.toThrow(
      /limit of 33768 tokens.*Set max_tokens to a higher number, or lower the effort/,
    );
    expect(limitsOf(models)).toEqual([16_884, 16_884, 33_768, 16_884, 33_768]);
  });

  test('never exceeds max_tokens', async () => {
    const models = await startFreshModels(thinking(9_000));
    const access = fakeModelAccess('anthropic', models.env, { effort: 'high' });
    await expect(askForText(access, { ...QUESTION, tokenLimit: 2_000 })).rejects.toThrow('Raise max_tokens');
    expect(limitsOf(models)).toEqual([2_000]);
  });

  test.each([0.1, 5])('shrinks to what a budget of $0.10 allows, when the meter reports $%d', async (visibleUsd) => {
    const models = await startFreshModels(thinking(9_000));
    expect(await askForText(accessWithBudget(models.env, 0.1, { visibleUsd }), QUESTION)).toBe('Fine.');
    expect(limitsOf(models)[0]).toBeLessThan(10_000);
  });
});

describe('near the end of the budget', () => {
  test('tools are turned off, and the report says so', async () => {
    const models = await startFreshModels((call) =>
      mayCallTools(call) ? { ...READ, usage: { output: 2_000 } } : FINE,
    );
    const access = accessWithBudget(models.env, 0.1);
    expect(await askForText(access, withTools())).toBe('Fine.');
    expect(models.calls.map(mayCallTools)).toEqual([true, true, true, false]);
    expect(access.warnings).toEqual([expect.stringContaining('budget was nearly used up')]);
  });

  test('a model that edits files waits for more budget instead', async () => {
    const models = await startFreshModels(() => ({ ...READ, usage: { output: 1_000 } }));
    const question = { ...QUESTION, tools: createEditTools(fakeDraft({ 'a.js': 'one' })) };
    await expect(askForText(accessWithBudget(models.env, 0.05), question)).rejects.toBeInstanceOf(BudgetLimitError);
    expect(models.calls.every(mayCallTools)).toBe(true);
  });

  test('no paid reply is asked for again after an approval', async () => {
    const cutOff = { finish: 'length', usage: { output: 5_000 } };
    const models = await startFreshModels(replySequence(READ, cutOff, { json: { findings: [{ line: 1 }] } }));
    const stored = new Map();
    const replies = {
      get: (key) => stored.has(key) && JSON.parse(stored.get(key)),
      set: (key, reply) => stored.set(key, JSON.stringify(reply)),
    };
    const ask = (limit, content) =>
      askForData(accessWithBudget(models.env, limit, { replies }), withTools(content), FINDINGS);

    await expect(ask(0.08, 'took 1 s')).rejects.toBeInstanceOf(BudgetLimitError);
    expect(models.calls).toHaveLength(2);
    expect(await ask(1, 'took 2 s')).toEqual({ findings: [{ line: 1 }] });
    expect(models.calls).toHaveLength(3);
    expect(models.calls[2].toolResults).toEqual([expect.stringContaining('took 2 s')]);
  });
});

describe('the context window', () => {
  const compatible = ({ env }, contextTokens) => fakeModelAccess('openai-compatible', env, { contextTokens });
  const tooLong = (contextTokens) => expect.objectContaining({ constructor: PromptTooLongError, contextTokens });

  test('is checked before a request, if its size is known', async () => {
    const models = await startFreshModels(() => FINE);
    await expect(askForText(compatible(models, 4_096), { ...QUESTION, prompt: codeOf(5_000) })).rejects.toEqual(
      tooLong(4_096),
    );
    expect(models.calls).toEqual([]);
  });

  test('holds the tool results and the reply', async () => {
    const models = await startFreshModels((call) => (mayCallTools(call) ? READ : FINE));
    const access = compatible(models, 4_096);
    expect(await askForText(access, { ...withTools(codeOf(20_000)), maxTokens: 8_192 })).toBe('Fine.');
    for (const { usage, raw } of models.calls) expect(usage.input + outputLimitOf(raw)).toBeLessThan(4_096 * 1.05);
    expect(access.warnings).toEqual([expect.stringContaining('context window was nearly full')]);
  });

  test('is learned from a prompt that the server has cut', async () => {
    const models = await startFreshModels(() => ({ ...FINE, usage: { input: 2_050 } }));
    for (const _ of [1, 2])
      await expect(askForText(compatible(models), { ...QUESTION, prompt: codeOf(16_000) })).rejects.toEqual(
        tooLong(4_096),
      );
    expect(models.calls).toHaveLength(1);
  });

  test.each([
    [{ reported: 2_050, sent: 14_000 }, true, 4_096],
    [{ reported: 2_050, sent: 3_000 }, true, 2_048],
    [{ reported: 4_096, sent: 5_000 }, true, 4_096],
    [{ reported: 2_050, sent: 14_000 }, false, 4_096],
    [{ reported: 3_917, sent: 14_000 }, true, 3_917],
    [{ reported: 731, sent: 4_000, previous: 3_500 }, true, 3_500],
    [{ reported: 2_050, sent: 1_800 }, true, undefined],
    [{ reported: 3_917, sent: 14_000 }, false, undefined],
    ...[10, 100, 123, 1_000, 1_024, 1_234, 1_500, 5_000].map((reported) => [
      { reported, sent: 14_000 },
      true,
      undefined,
    ]),
  ])('with the counts %j, on a server that may cut (%s), seems to have %s tokens', (counts, mayCut, expected) => {
    expect(detectCutPrompt(counts, mayCut)).toBe(expected);
  });

  test.each([
    ['prompt is too long: 210000 tokens > 200000 maximum', 200_000],
    ['request (5123 tokens) exceeds the available context size (4096 tokens), try increasing it', 4_096],
    ["This model's maximum context length is 4096 tokens. However, your messages resulted in 5123 tokens.", 4_096],
    ['The input token count (1200000) exceeds the maximum number of tokens allowed (1048576).', 1_048_576],
    ['the input length exceeds the context length', undefined],
  ])('is read from the error "%s"', async (error, contextTokens) => {
    const models = await startFreshModels(() => ({ status: 400, error }));
    await expect(askForText(compatible(models), { ...QUESTION, prompt: codeOf(5_000) })).rejects.toEqual(
      tooLong(contextTokens),
    );
    expect(models.calls).toHaveLength(1);
  });

  test('is what cut a reply off, if the counts add up to its size', async () => {
    const models = await startFreshModels(() => ({ finish: 'length', usage: { input: 3_000, output: 1_096 } }));
    await expect(askForText(compatible(models), QUESTION)).rejects.toEqual(tooLong(4_096));
    expect(models.calls).toHaveLength(1);
  });

  test('leaves less room for the reply, if the server counts that room too', async () => {
    const error =
      "This model's maximum context length is 8192 tokens. However, you requested more (in the completion).";
    const models = await startFreshModels(({ raw }) => (outputLimitOf(raw) > 4_000 ? { status: 400, error } : FINE));
    expect(await askForText(compatible(models), { ...QUESTION, prompt: codeOf(4_000) })).toBe('Fine.');
    expect(models.calls).toHaveLength(2);
  });
});

describe('parallel calls', () => {
  const ANSWER = anthropicEvents({
    content: [{ type: 'text', ...FINE }],
    stop_reason: 'end_turn',
    usage: { input_tokens: 10, output_tokens: 5 },
  });
  const SHARED = { ...QUESTION, sharedContext: 'The code.' };

  /** Starts a provider that leaves every response open. */
  async function startHoldingProvider() {
    const responses = [];
    const { env } = await startRawProvider((_, response) => void responses.push(response));
    async function expectRequests(count) {
      await vi.waitUntil(() => responses.length >= count, { timeout: 10_000 });
      await sleep(100);
      expect(responses).toHaveLength(count);
    }
    return { env, responses, expectRequests, answer: (index) => responses[index].end(toEventStream(ANSWER)) };
  }

  test('stay within max_parallel, and a stopped call frees its place', async () => {
    const { env, expectRequests, answer } = await startHoldingProvider();
    const limitCalls = pLimit(1);
    const stop = new AbortController();
    const ask = (more) => askForText(fakeModelAccess('anthropic', env, { limitCalls, ...more }), QUESTION);
    const first = ask();
    await expectRequests(1);
    const [stopped, last] = [ask({ signal: stop.signal }), ask()];
    await expectRequests(1);
    stop.abort(new Error('Stopped'));
    await expect(stopped).rejects.toThrow('Stopped');
    answer(0);
    await expectRequests(2);
    answer(1);
    expect(await Promise.all([first, last])).toEqual(['Fine.', 'Fine.']);
  });

  test('all wait after a 429, until that wait ends', async () => {
    const { env, responses, expectRequests, answer } = await startHoldingProvider();
    const stop = new AbortController();
    const limited = askForText(fakeModelAccess('anthropic', env, { signal: stop.signal }), QUESTION);
    await expectRequests(1);
    responses[0].writeHead(429, { 'retry-after': '100' }).end('{}');
    await expectRequests(1);
    const other = askForText(fakeModelAccess('anthropic', env), QUESTION);
    await expectRequests(1);
    stop.abort(new Error('Stopped'));
    await expect(limited).rejects.toThrow('Stopped');
    await expectRequests(2);
    answer(1);
    expect(await other).toBe('Fine.');
  });

  test('with one prefix wait until the first has begun to answer', async () => {
    const { env, responses, expectRequests, answer } = await startHoldingProvider();
    const asked = ['Review.', 'Scan.', 'Hunt.'].map((prompt) =>
      askForText(fakeModelAccess('anthropic', env), { ...SHARED, prompt }),
    );
    await expectRequests(1);
    responses[0].write(': still working\n\n');
    await expectRequests(1);
    responses[0].write(toEventStream(ANSWER.slice(0, 1)));
    await expectRequests(3);
    responses[0].end(toEventStream(ANSWER.slice(1)));
    for (const index of [1, 2]) answer(index);
    expect(await Promise.all(asked)).toEqual(['Fine.', 'Fine.', 'Fine.']);
  });

  test('with one prefix go on if the first fails, or is silent for long', async () => {
    const { env, responses, expectRequests, answer } = await startHoldingProvider();
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const asked = Promise.allSettled([1, 2, 3].map(() => askForText(fakeModelAccess('anthropic', env), SHARED)));
    await expectRequests(1);
    responses[0].writeHead(400).end('{}');
    await expectRequests(2);
    vi.advanceTimersByTime(3000);
    await expectRequests(3);
    for (const index of [1, 2]) answer(index);
    expect((await asked).filter(({ status }) => status === 'fulfilled')).toHaveLength(2);
  });
});
