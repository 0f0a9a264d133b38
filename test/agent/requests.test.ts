import { Type } from '@sinclair/typebox';
import { describe, expect, test } from 'vitest';
import { askForData, askForText } from '../../src/agent/ask.ts';
import { toResponseSchema, withoutOptionalNulls } from '../../src/agent/response-schema.ts';
import { createReadTools } from '../../src/agent/tools.ts';
import { chatEvents, toEventStream } from '../support/model-streams.ts';
import {
  FINDINGS,
  fakeDraft,
  fakeModelAccess,
  outputLimitOf,
  PRICE,
  QUESTION,
  startFreshModels,
  startRawProvider,
} from './fakes.ts';

const FINE = { text: 'Fine.' };
const NO_FINDINGS = { json: { findings: [] } };
const WITH_TOOLS = { ...QUESTION, tools: createReadTools(fakeDraft({ 'a.js': 'one' })) };
const schemaIn = (raw) =>
  raw.output_config?.format?.schema ??
  raw.text?.format?.schema ??
  raw.response_format?.json_schema.schema ??
  raw.generationConfig?.responseSchema;

describe.each([
  ['anthropic', 'small', true, { output_config: { effort: 'high' } }],
  ['openai', 'gpt-6.2-sol', true, { reasoning: { effort: 'high' } }],
  ['google', 'small', false, { generationConfig: { thinkingConfig: { thinkingLevel: 'high' } } }],
  ['openai-compatible', 'small', false, { reasoning_effort: 'high' }],
])('on %s', (provider, id, hasSchemaWithTools, effortField) => {
  const accessTo = ({ env }, more) =>
    fakeModelAccess(provider, env, { model: { provider, id }, prices: { [id]: PRICE }, ...more });

  test('sends the effort and the task', async () => {
    const models = await startFreshModels(() => FINE);
    await askForText(accessTo(models, { effort: 'high' }), { ...QUESTION, task: 'verify' });
    expect(models.calls[0]).toMatchObject({ task: 'verify', raw: effortField });
  });

  test('drops an effort that the model rejects, and says so', async () => {
    const models = await startFreshModels(({ raw }) =>
      JSON.stringify(raw).includes('"high"')
        ? { status: 400, error: 'This model does not support the effort parameter.' }
        : FINE,
    );
    const access = accessTo(models, { effort: 'high' });
    expect(await askForText(access, QUESTION)).toBe('Fine.');
    expect(access.warnings).toEqual([expect.stringContaining('does not accept effort high')]);
  });

  test('sends the schema as structured output, but never where that could stop tool calls', async () => {
    const models = await startFreshModels(() => NO_FINDINGS);
    for (const question of [QUESTION, WITH_TOOLS, { ...WITH_TOOLS, maxSteps: 1 }])
      await askForData(accessTo(models), question, FINDINGS);
    expect(models.calls.map(({ raw }) => Boolean(schemaIn(raw)))).toEqual([true, hasSchemaWithTools, true]);
  });

  test('falls back to plain JSON if the server rejects the schema, and remembers that', async () => {
    const models = await startFreshModels(({ raw }) =>
      schemaIn(raw) ? { status: 400, error: 'This response_format type is unavailable now' } : NO_FINDINGS,
    );
    for (const _ of [1, 2]) expect(await askForData(accessTo(models), QUESTION, FINDINGS)).toEqual({ findings: [] });
    expect(models.calls.map(({ status }) => status)).toEqual([400, 200, 200]);
  });
});

describe('a compatible host', () => {
  test.each([
    [
      "Unsupported parameter: 'max_tokens' is not supported with this model. Use 'max_completion_tokens' instead.",
      (raw) => !raw.max_completion_tokens || raw.max_tokens,
    ],
    ['Unrecognized request argument supplied: stream_options', (raw) => raw.stream_options],
    ['registry.ollama.ai/library/gemma3:1b does not support tools', (raw) => raw.tools],
    ['No endpoints found that support tool use.', (raw) => raw.tools, 404],
    ['tools param requires --jinja flag', (raw) => raw.tools, 500],
    ['"auto" tool choice requires --enable-auto-tool-choice and --tool-call-parser to be set', (raw) => raw.tools],
    ['System role not supported', (raw) => raw.messages[0].role === 'system'],
    ['Invalid max_tokens value, the valid range of max_tokens is [1, 8192]', (raw) => outputLimitOf(raw) > 8192],
    [
      'max_tokens is too large: 16884. This model supports at most 16384 completion tokens.',
      (raw) => outputLimitOf(raw) > 16384,
    ],
  ])('that answers "%s" is called as it needs from then on', async (error, isRejected, status = 400) => {
    const models = await startFreshModels(({ raw }) => (isRejected(raw) ? { status, error } : FINE));
    for (const _ of [1, 2]) {
      expect(await askForText(fakeModelAccess('openai-compatible', models.env), WITH_TOOLS)).toBe('Fine.');
    }
    expect(models.calls.map((call) => call.status)).toEqual([status, 200, 200]);
  });

  test('without tools is named in a warning', async () => {
    const models = await startFreshModels(({ tools }) =>
      tools.length ? { status: 400, error: 'Tools are not supported' } : FINE,
    );
    const access = fakeModelAccess('openai-compatible', models.env);
    await askForText(access, WITH_TOOLS);
    expect(access.warnings).toEqual([expect.stringContaining('cannot call tools')]);
  });

  test('gets reasoning_content back only if it asks for it', async () => {
    const tool_calls = [{ id: 'c', type: 'function', function: { name: 'list_files', arguments: '{}' } }];
    const { env, requests } = await startRawProvider((count, response) => {
      if (count === 2)
        return void response.writeHead(400).end('The `reasoning_content` must be passed back to the API.');
      const message = count === 1 ? { tool_calls, reasoning_content: 'Hmm.' } : { content: 'Fine.' };
      response.end(toEventStream(chatEvents({ choices: [{ message, finish_reason: 'stop' }] }, {})));
    });
    await askForText(fakeModelAccess('openai-compatible', env), WITH_TOOLS);
    expect(requests.slice(1).map(({ messages }) => messages[2].reasoning_content)).toEqual([undefined, 'Hmm.']);
  });

  test('keeps its features if adapting did not help', async () => {
    const models = await startFreshModels(() => ({ status: 400, error: 'Tools are not supported' }));
    const ask = () => askForText(fakeModelAccess('openai-compatible', models.env), WITH_TOOLS);
    await expect(ask()).rejects.toThrow('answered 400');
    models.answer(() => FINE);
    await ask();
    expect(models.calls.map(({ tools }) => tools.length > 0)).toEqual([true, false, true]);
  });
});

describe('the schema for structured output', () => {
  const schema = Type.Object({
    level: Type.Union([Type.Literal('low'), Type.Literal('high')]),
    items: Type.Array(
      Type.Object({ line: Type.Optional(Type.Integer({ minimum: 1 })), note: Type.Optional(Type.String()) }),
      { maxItems: 3 },
    ),
  });

  test('has closed objects, no bounds, and no more optional properties than the provider allows', () => {
    const properties = { line: { type: 'integer' }, note: { anyOf: [{ type: 'string' }, { type: 'null' }] } };
    expect(toResponseSchema(schema, { optionalProperties: 1 })).toEqual({
      type: 'object',
      properties: {
        level: { type: 'string', enum: ['low', 'high'] },
        items: {
          type: 'array',
          items: { type: 'object', properties, required: ['note'], additionalProperties: false },
        },
      },
      required: ['level', 'items'],
      additionalProperties: false,
    });
    expect(toResponseSchema(schema, { optionalProperties: 0, unions: 1 })).toBeUndefined();
  });

  test.each([
    ['a list', Type.Array(Type.String())],
    ['a map', Type.Object({ counts: Type.Record(Type.String(), Type.Number()) })],
    ['a free-form object', Type.Object({ data: Type.Object({}) })],
    ['a value of any type', Type.Object({ data: Type.Unknown() })],
    ['a reference', { type: 'object', properties: { next: { $ref: '#' } } }],
  ])('is not sent for %s', (_, unsupported) => {
    expect(toResponseSchema(unsupported, undefined)).toBeUndefined();
  });

  test('lets null stand for an optional property, but not for a required one', () => {
    const answer = JSON.stringify({ level: null, items: [{ line: 2, note: null }] });
    expect(JSON.parse(withoutOptionalNulls(answer, schema))).toEqual({ level: null, items: [{ line: 2 }] });
  });
});

describe('a shared context', () => {
  const question = { ...WITH_TOOLS, sharedContext: 'The code.' };

  test("is marked for Anthropic's cache, with at most four marks", async () => {
    const models = await startFreshModels(({ toolResults }) =>
      toolResults.length < 2 ? { toolCalls: [{ name: 'list_files' }] } : FINE,
    );
    await askForText(fakeModelAccess('anthropic', models.env), question);
    expect(models.calls.map(({ raw }) => JSON.stringify(raw).match(/cache_control/g).length)).toEqual([3, 4, 4]);
    for (const { raw } of models.calls)
      expect(raw.messages[0].content[0]).toEqual({
        type: 'text',
        text: 'The code.',
        cache_control: { type: 'ephemeral' },
      });
  });

  test('gets a breakpoint at OpenAI, and a cache key that only the same prefix has', async () => {
    const models = await startFreshModels(() => FINE);
    const access = fakeModelAccess('openai', models.env, { model: { provider: 'openai', id: 'gpt-6.2-sol' } });
    for (const change of [{}, { prompt: 'Scan it.' }, { sharedContext: 'Other code.' }])
      await askForText(access, { ...question, ...change });
    const [first, samePrefix, other] = models.calls.map(({ raw }) => raw.prompt_cache_key);
    expect([first === samePrefix, first === other]).toEqual([true, false]);
    expect(models.calls[0].raw.input[1].content[0].prompt_cache_breakpoint).toEqual({ mode: 'explicit' });
  });

  test('is in the same message as the prompt for a compatible host', async () => {
    const models = await startFreshModels(() => FINE);
    await askForText(fakeModelAccess('openai-compatible', models.env), question);
    expect(models.calls[0].raw.messages.slice(1)).toEqual([{ role: 'user', content: 'The code.\n\nLook at a.js.' }]);
  });
});
