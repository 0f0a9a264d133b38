import { createAnthropic } from '@ai-sdk/anthropic';
import { createGoogleGenerativeAI } from '@ai-sdk/google';
import { createOpenAI } from '@ai-sdk/openai';
import { createOpenAICompatible } from '@ai-sdk/openai-compatible';
import { generateText, jsonSchema, stepCountIs, streamText } from 'ai';
import { afterAll, beforeEach, describe, expect, test } from 'vitest';
import { startModels } from './model-server.ts';

const models = await startModels();
afterAll(() => models.close());
beforeEach(() => models.calls.splice(0));

describe.each([
  ['ANTHROPIC', createAnthropic],
  ['OPENAI', createOpenAI],
  ['GOOGLE_GENERATIVE_AI', createGoogleGenerativeAI],
  ['OPENAI_COMPATIBLE', createOpenAICompatible],
])('%s', (variable, create) => {
  const settings = { name: 'local', baseURL: models.env[`${variable}_BASE_URL`] };
  const generate = (options, apiKey = models.env[`${variable}_API_KEY`]) =>
    generateText({
      model: create({ ...settings, apiKey })('small'),
      prompt: 'Review this',
      maxOutputTokens: 100,
      maxRetries: 0,
      ...options,
    });

  test('runs a tool loop', async () => {
    models.answer(({ toolResults }) =>
      toolResults.length ? { json: { ok: true } } : { toolCalls: [{ name: 'read', arguments: { path: 'a.js' } }] },
    );
    const read = { inputSchema: jsonSchema({ type: 'object' }), execute: ({ path }) => `text of ${path}` };
    const result = await generate({ system: 'Be brief', tools: { read }, stopWhen: stepCountIs(3) });

    expect(result.text).toBe('{"ok":true}');
    expect(models.calls[1]).toMatchObject({
      model: 'small',
      system: 'Be brief',
      prompt: 'Review this',
      tools: ['read'],
      toolResults: [expect.stringContaining('text of a.js')],
    });
    expect(result.usage).toMatchObject({ inputTokens: models.calls[1].usage.input, outputTokens: 3 });
  });

  test('streams text, tool calls and usage', async () => {
    const toolCalls = [{ name: 'read', arguments: { path: 'a.js' } }];
    models.answer(() => ({ text: 'Reading it.', toolCalls, usage: { input: 100, output: 10 } }));
    const result = streamText({
      model: create({ ...settings, includeUsage: true, apiKey: models.env[`${variable}_API_KEY`] })('small'),
      prompt: 'Review this',
      maxOutputTokens: 100,
      tools: { read: { inputSchema: jsonSchema({ type: 'object' }) } },
    });

    expect(await result.text).toBe('Reading it.');
    expect(await result.toolCalls).toMatchObject([{ toolName: 'read', input: { path: 'a.js' } }]);
    expect(await result.usage).toMatchObject({ inputTokens: 100, outputTokens: 10 });
    expect(models.calls[0].isStreamed).toBe(true);
  });

  test('reports cache usage, and includes it in the bill', async () => {
    models.answer(() => ({ text: 'Fine', usage: { input: 100, output: 10, cacheRead: 1000 } }));
    const { usage } = await generate();
    expect(usage.inputTokenDetails).toMatchObject({ noCacheTokens: 100, cacheReadTokens: 1000 });
    expect(models.bill({ input: 2, output: 10, cacheRead: 0.1 })).toBeCloseTo(0.0004, 9);
  });

  test.each([
    ['length', 'length'],
    ['refusal', 'content-filter'],
  ])('reports the finish reason %s', async (finish, finishReason) => {
    models.answer(() => ({ finish }));
    expect((await generate()).finishReason).toBe(finishReason);
  });

  test('returns a scripted error, and bills nothing for it', async () => {
    models.answer(() => ({ status: 429, error: 'Slow down', headers: { 'retry-after': '20' } }));
    await expect(generate()).rejects.toMatchObject({
      statusCode: 429,
      message: 'Slow down',
      responseHeaders: { 'retry-after': '20' },
    });
    expect(models.bill({ input: 1, output: 1 })).toBe(0);
  });

  test('rejects a wrong API key', async () => {
    await expect(generate({}, 'wrong')).rejects.toMatchObject({ statusCode: 401 });
  });
});
