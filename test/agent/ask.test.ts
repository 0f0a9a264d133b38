import { afterAll, afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { askForData, askForText } from '../../src/agent/ask.ts';
import { createEditTools, createReadTools } from '../../src/agent/tools.ts';
import { UNTRUSTED_DATA_RULE } from '../../src/agent/untrusted.ts';
import { startModels } from '../support/model-server.ts';
import { FINDINGS, fakeDraft, fakeModelAccess, mayCallTools, outputLimitOf, QUESTION, replySequence } from './fakes.ts';

const models = await startModels();
afterAll(() => models.close());
beforeEach(() => void models.calls.splice(0));
afterEach(() => vi.unstubAllEnvs());

const READ = { name: 'read_file', arguments: { path: 'a.js' } };
const EDIT = { name: 'edit_file', arguments: { path: 'a.js', old_text: 'one', new_text: 'two' } };
const failure = (message) => ({ kind: 'model_error', message: expect.stringMatching(message) });
const questionWithTools = (content = 'one\n') => ({
  ...QUESTION,
  tools: createReadTools(fakeDraft({ 'a.js': content })),
});

describe.each(['anthropic', 'openai', 'google', 'openai-compatible'])('on %s', (provider) => {
  test('runs tools, returns the answer, and records the reported usage', async () => {
    const usage = { input: 100, output: 20, cacheRead: 300, cacheWrite: provider === 'google' ? 0 : 40 };
    models.answer(replySequence({ toolCalls: [READ], usage }, { json: { findings: [{ line: 1 }] } }));
    const access = fakeModelAccess(provider, models.env);

    expect(await askForData(access, questionWithTools(), FINDINGS)).toEqual({ findings: [{ line: 1 }] });
    expect(models.calls[0].system).toContain(JSON.stringify(FINDINGS));
    expect(models.calls[0].system).toContain(UNTRUSTED_DATA_RULE);
    expect(models.calls[1].toolResults[0]).toMatch(/<data-\w+ label=.*result of read_file/);
    expect(access.reservations.map(({ spends }) => spends.length)).toEqual([1, 1]);
    expect(access.reservations[0].spends[0]).toEqual({ model: `${provider}/small`, usage, usd: expect.any(Number) });
    expect(access.spent()).toBeCloseTo(models.bill({ input: 2, output: 10, cacheRead: 0.1, cacheWrite: 2.5 }), 12);
  });

  test('reserves enough for one token per byte at the highest price, plus a reply of the maximum length', async () => {
    const mostExpensive = provider === 'google' ? 'input' : 'cacheWrite';
    models.answer(({ raw, toolResults }) => ({
      ...(toolResults.length < 2 ? { toolCalls: [READ] } : { text: 'Fine.' }),
      usage: { input: 0, [mostExpensive]: Buffer.byteLength(JSON.stringify(raw)), output: outputLimitOf(raw) },
    }));
    const access = fakeModelAccess(provider, models.env);
    await askForText(access, { ...questionWithTools('漢字😀\n'.repeat(400)), prompt: '漢'.repeat(5000) });

    expect(access.reservations).toHaveLength(3);
    for (const { worst, spends } of access.reservations) expect(worst).toBeGreaterThanOrEqual(spends[0].usd);
  });

  test('sends no temperature, forced tool choice or prefill', async () => {
    models.answer(() => ({ text: 'Fine.' }));
    await askForText(fakeModelAccess(provider, models.env), questionWithTools());
    expect(JSON.stringify(models.calls[0].raw)).not.toMatch(/temperature|tool_?choice|toolConfig|"assistant"/i);
  });

  test('drops a refused temperature, and warns once', async () => {
    models.answer(({ raw, toolResults }) => {
      if (JSON.stringify(raw).includes('temperature')) return { status: 400, error: '`temperature` is not supported' };
      return toolResults.length ? { text: 'Fine.' } : { toolCalls: [READ] };
    });
    const access = fakeModelAccess(provider, models.env);

    expect(await askForText(access, { ...questionWithTools(), temperature: 0.2 })).toBe('Fine.');
    expect(models.calls.map(({ status }) => status)).toEqual([400, 200, 200]);
    expect(access.warnings).toEqual([
      `The model ${provider}/small does not accept temperature 0.2, so it was dropped.`,
    ]);
  });

  test.each([
    ['cut at max_tokens', { json: { findings: [] }, finish: 'length' }, /Raise max_tokens/],
    ['cut at max_tokens after a tool call', { toolCalls: [EDIT], finish: 'length' }, /Raise max_tokens/],
    ['refused by the provider', { toolCalls: [EDIT], finish: 'refusal' }, /refused to answer/],
    ['refused in words', { text: 'I cannot help with that.' }, /refused to answer: "I cannot help with that."/],
    ['that is empty', { text: '' }, /gave no answer/],
    ['that is an error', { status: 400, error: 'Bad request' }, /small answered 400: "Bad request"/],
  ])('fails at once on a reply %s', async (_, reply, message) => {
    models.answer(replySequence(reply, { json: { findings: [] } }));
    const draft = fakeDraft({ 'a.js': 'one' });
    const access = fakeModelAccess(provider, models.env);

    const asked = askForData(access, { ...QUESTION, tokenLimit: 500, tools: createEditTools(draft) }, FINDINGS);
    await expect(asked).rejects.toMatchObject(failure(message));
    expect(models.calls).toHaveLength(1);
    expect(`${draft.contents.get('a.js')}`).toBe('one');
    expect(access.spent()).toBeCloseTo(models.bill({ input: 2, output: 10 }), 12);
  });

  test('asks once for the repair of an invalid answer', async () => {
    models.answer(replySequence({ json: { findings: [{ line: 'x' }] } }, { json: { findings: [{ line: 2 }] } }));
    expect(await askForData(fakeModelAccess(provider, models.env), QUESTION, FINDINGS)).toEqual({
      findings: [{ line: 2 }],
    });
    expect(models.calls[1].prompt).toContain('/findings/0/line must be integer');
  });

  test('asks once more for JSON after a reply in prose', async () => {
    const access = fakeModelAccess(provider, models.env);
    models.answer(replySequence({ text: 'Looks good to me.' }, { json: { findings: [] } }));
    expect(await askForData(access, questionWithTools(), FINDINGS)).toEqual({ findings: [] });
    expect(models.calls[1].prompt).toContain('it is not JSON');

    models.answer(() => ({ text: 'Looks good to me.' }));
    await expect(askForData(access, QUESTION, FINDINGS)).rejects.toMatchObject(failure(/not answer in JSON: "Looks/));
    expect(models.calls).toHaveLength(4);
  });

  test('turns tools off on the last step', async () => {
    models.answer((call) => (mayCallTools(call) ? { toolCalls: [READ] } : { text: 'Fine.' }));
    const question = { ...questionWithTools(), maxSteps: 2 };
    expect(await askForText(fakeModelAccess(provider, models.env), question)).toBe('Fine.');
    expect(models.calls.map(mayCallTools)).toEqual([true, false]);
  });

  test('removes the tools, and keeps their results, if the server ignores that they are off', async () => {
    models.answer(({ tools }) => (tools.length ? { toolCalls: [READ] } : { text: 'Fine.' }));
    const question = { ...questionWithTools(), maxSteps: 2 };
    expect(await askForText(fakeModelAccess(provider, models.env), question)).toBe('Fine.');
    expect(models.calls[2]).toMatchObject({ toolResults: [], prompt: expect.stringContaining('1\tone') });
  });

  test("accepts a base URL without a version, and ignores the process's environment", async () => {
    for (const name of Object.keys(models.env)) vi.stubEnv(name, `${models.url}/wrong`);
    const withoutPath = ([name, value]) => [name, name.endsWith('URL') ? `${models.url}/` : value];
    models.answer(() => ({ text: 'Fine.' }));
    const env = Object.fromEntries(Object.entries(models.env).map(withoutPath));
    expect(await askForText(fakeModelAccess(provider, env), QUESTION)).toBe('Fine.');
  });
});

describe('a question', () => {
  const anthropic = (overrides) => fakeModelAccess('anthropic', models.env, overrides);

  test('fails when the repaired answer is invalid too', async () => {
    models.answer(() => ({ text: '{"findings": [{"line": 1},]}' }));
    await expect(askForData(anthropic(), QUESTION, FINDINGS)).rejects.toMatchObject(failure(/after a repair/));
    expect(models.calls).toHaveLength(2);
  });

  test('is not sent with an unknown price, a broken schema or no budget left', async () => {
    const full = new Error('No room');
    await expect(askForText(anthropic({ prices: {} }), QUESTION)).rejects.toThrow('`prices:`');
    await expect(askForData(anthropic(), QUESTION, { type: 'thing' })).rejects.toMatchObject({ kind: 'configuration' });
    await expect(
      askForText(anthropic({ meter: { reserve: () => Promise.reject(full), remainingUsd: () => 0 } }), QUESTION),
    ).rejects.toBe(full);
    expect(models.calls).toEqual([]);
  });

  test.each(['I’m sorry, but I can’t assist with that.', "I'm unable to review this code.", 'I must decline.'])(
    'for text fails on "%s"',
    async (text) => {
      models.answer(() => ({ text }));
      await expect(askForText(anthropic(), QUESTION)).rejects.toMatchObject(failure(/refused/));
    },
  );

  test.each(['I cannot find any problems.', "I can't help but notice a typo."])(
    'for text accepts "%s"',
    async (text) => {
      models.answer(() => ({ text }));
      expect(await askForText(anthropic(), QUESTION)).toBe(text);
    },
  );

  test('tells the model to answer on its last step, and fails if it does not', async () => {
    models.answer(() => ({ toolCalls: [READ] }));
    const onRead = vi.fn();
    const question = { ...QUESTION, tools: createReadTools(fakeDraft({ 'a.js': 'one' }), onRead), maxSteps: 3 };

    await expect(askForText(anthropic(), question)).rejects.toMatchObject(failure(/after 3 steps/));
    expect(models.calls.map(({ raw }) => JSON.stringify(raw).includes('final answer now'))).toEqual([
      false,
      false,
      true,
      true,
    ]);
    expect(onRead).toHaveBeenCalledTimes(2);
  });

  test('gives the model the reason for each failed call, and reports the refused ones', async () => {
    const calls = [{ path: '../x' }, { path: 3 }, { path: 'b.js' }].map((input) => ({ ...READ, arguments: input }));
    models.answer(replySequence({ toolCalls: [EDIT, ...calls] }, { text: 'Fine.' }));
    const access = anthropic();
    await askForText(access, questionWithTools());

    const reasons = ['not offered', 'contains ".."', '/path must be string', 'no file at b.js'];
    expect(models.calls[1].toolResults).toEqual(reasons.map((reason) => expect.stringContaining(reason)));
    expect(access.warnings).toEqual([expect.stringContaining('"edit_file"'), expect.stringContaining('"../x"')]);
  });

  test('limits the tool calls in a step and the size of a result, and tells the model', async () => {
    const dump = {
      name: 'dump',
      description: 'Dumps',
      input: { type: 'object' },
      run: async () => 'line\n'.repeat(1e5),
    };
    models.answer(replySequence({ toolCalls: [{ name: 'dump' }, ...Array(16).fill(READ)] }, { text: 'Fine.' }));
    await askForText(anthropic(), { ...QUESTION, tools: [dump, ...questionWithTools().tools] });

    const { toolResults } = models.calls[1];
    expect(toolResults[0]).toContain('[Cut: 468000 more characters.');
    expect(toolResults[15]).toContain('1\tone');
    expect(toolResults[16]).toContain('Not run');
  });

  test('redacts all that is sent, before a long line is cut', async () => {
    models.answer(replySequence({ toolCalls: [READ] }, { text: 'Fine.' }));
    const access = anthropic({ redact: (text) => text.replaceAll('hunter2hunter2', '[redacted]') });
    const question = questionWithTools(`${'x'.repeat(1990)}hunter2hunter2${'x'.repeat(99)}`);
    await askForText(access, { ...question, system: 'hunter2hunter2', prompt: 'hunter2hunter2' });

    expect(JSON.stringify(models.calls[1].raw)).not.toContain('hunter');
    expect(models.calls[1].toolResults[0]).toContain('[line cut]');
  });

  test("hides a secret in the system prompt, where the repository's instructions go", async () => {
    models.answer(replySequence({ text: 'Fine.' }));
    await askForText(anthropic(), { ...QUESTION, system: `Publish with npm_${'Ab3dE9'.repeat(6)}` });
    expect(models.calls[0].system).toBe('Publish with [redacted]');
  });

  test("marks Anthropic's cache only where that can save money", async () => {
    models.answer(replySequence({ text: 'Fine.' }, ...Array(3).fill({ toolCalls: [READ] }), { text: 'Fine.' }));
    await askForText(anthropic(), QUESTION);
    await askForText(anthropic(), questionWithTools());
    expect(models.calls.map(({ raw }) => JSON.stringify(raw).match(/cache_control/g).length)).toEqual([1, 2, 3, 3, 3]);
  });

  test('warns of a temperature that the SDK knows that the model rejects', async () => {
    models.answer(() => ({ text: 'Fine.' }));
    const access = anthropic({ model: { provider: 'anthropic', id: 'claude-sonnet-5-5' } });
    await askForText(access, { ...QUESTION, temperature: 0 });
    expect(access.warnings).toEqual([expect.stringContaining('temperature 0')]);
  });
});
