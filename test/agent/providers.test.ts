import { expect, test } from 'vitest';
import { checkModel, resolveModelEndpoint } from '../../src/agent/providers.ts';
import { PRICE } from './fakes.ts';

const LOCAL = 'http://127.0.0.1:8000';
const endpoint = (provider, env) => resolveModelEndpoint({ provider, id: 'small' }, env, { small: PRICE });

test.each([
  ['anthropic', { ANTHROPIC_API_KEY: '', OPENAI_API_KEY: 'key' }, 'Set ANTHROPIC_API_KEY'],
  ['openai', {}, 'Set OPENAI_API_KEY'],
  ['google', {}, 'GOOGLE_GENERATIVE_AI_API_KEY or GEMINI_API_KEY'],
  ['openai-compatible', { OPENAI_API_KEY: 'key', OPENAI_BASE_URL: '' }, 'Set OPENAI_COMPATIBLE_BASE_URL'],
  ['openai', { OPENAI_API_KEY: 'key', OPENAI_BASE_URL: 'localhost:8000' }, 'OPENAI_BASE_URL to be an http(s) address'],
  ['openai', { OPENAI_API_KEY: 'k\ney' }, 'Set OPENAI_API_KEY again'],
  ['openai', { OPENAI_API_KEY: 'key' }, '`prices:`'],
])('%s with %j fails with a message that says what to set', async (provider, env, advice) => {
  const failure = { kind: 'configuration', message: expect.stringContaining(advice) };
  await expect(checkModel({ provider, id: 'small' }, env, {})).rejects.toMatchObject(failure);
});

test.each([
  ['', '/v1'],
  ['/v1/', '/v1'],
  ['/api/', '/api/v1'],
  ['/v1beta/openai/', '/v1beta/openai'],
])('a base address ending in %j is called at %j', async (given, path) => {
  const { baseURL } = await endpoint('openai-compatible', { OPENAI_COMPATIBLE_BASE_URL: LOCAL + given });
  expect(baseURL).toBe(LOCAL + path);
});

test('Google takes either key', async () => {
  const env = { GOOGLE_GENERATIVE_AI_API_KEY: '', GEMINI_API_KEY: 'key\n', GOOGLE_GENERATIVE_AI_BASE_URL: LOCAL };
  expect(await endpoint('google', env)).toMatchObject({ apiKey: 'key', baseURL: `${LOCAL}/v1beta` });
});

test("OpenAI's key is sent only to the server in OPENAI_BASE_URL", async () => {
  const env = { OPENAI_API_KEY: 'key', OPENAI_BASE_URL: LOCAL };
  expect(await endpoint('openai-compatible', env)).toMatchObject({ apiKey: 'key', baseURL: `${LOCAL}/v1` });
  const own = await endpoint('openai-compatible', { ...env, OPENAI_COMPATIBLE_BASE_URL: `${LOCAL}/other` });
  expect(own.apiKey).toBeUndefined();
});
