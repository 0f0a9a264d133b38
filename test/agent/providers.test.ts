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

const AWS = { AWS_REGION: 'us-east-1', AWS_BEARER_TOKEN_BEDROCK: 'key' };
const VERTEX_PATH = '/v1/projects/shop/locations';

test.each([
  ['bedrock', { AWS_BEARER_TOKEN_BEDROCK: 'key' }, 'Set AWS_REGION'],
  ['bedrock', { ...AWS, AWS_REGION: 'example.com/' }, 'AWS_REGION to be a name'],
  ['bedrock', { AWS_REGION: 'us-east-1', AWS_ACCESS_KEY_ID: 'id' }, 'Set AWS_SECRET_ACCESS_KEY'],
  ['bedrock', AWS, '`prices:`'],
  ['vertex', { GOOGLE_OAUTH_ACCESS_TOKEN: 'token' }, 'Set GOOGLE_VERTEX_PROJECT'],
  ['azure', { AZURE_API_KEY: 'key' }, 'Set AZURE_OPENAI_ENDPOINT'],
  ['azure', { AZURE_RESOURCE_NAME: 'shop' }, 'AZURE_OPENAI_API_KEY or AZURE_OPENAI_AD_TOKEN'],
  ['azure', { AZURE_RESOURCE_NAME: 'shop', AZURE_API_KEY: 'key' }, '"azure/small: { input'],
  ['openrouter', { OPENAI_API_KEY: 'key' }, 'Set OPENROUTER_API_KEY'],
  ['ollama', { OLLAMA_HOST: 'ftp://host' }, 'OLLAMA_HOST to be an http(s) address'],
])('the cloud or host %s with %j fails with a message that says what to set', async (provider, env, advice) => {
  const failure = { kind: 'configuration', message: expect.stringContaining(advice) };
  await expect(checkModel({ provider, id: 'small' }, env, {})).rejects.toMatchObject(failure);
});

test.each([
  ['bedrock', AWS, 'https://bedrock-runtime.us-east-1.amazonaws.com'],
  ['bedrock', { ...AWS, AWS_ENDPOINT_URL: `${LOCAL}/a`, AWS_ENDPOINT_URL_BEDROCK_RUNTIME: LOCAL }, LOCAL],
  [
    'vertex',
    { GOOGLE_CLOUD_PROJECT: 'shop' },
    `https://aiplatform.googleapis.com${VERTEX_PATH}/global/publishers/google`,
  ],
  [
    'vertex',
    { GOOGLE_VERTEX_PROJECT: 'shop', GOOGLE_VERTEX_LOCATION: 'us-east5' },
    `https://us-east5-aiplatform.googleapis.com${VERTEX_PATH}/us-east5/publishers/google`,
  ],
  [
    'vertex',
    { GOOGLE_VERTEX_PROJECT: 'other', GOOGLE_VERTEX_BASE_URL: `${LOCAL}${VERTEX_PATH}/eu/publishers/google` },
    `${LOCAL}${VERTEX_PATH}/eu/publishers/google`,
  ],
  ['vertex', { GOOGLE_VERTEX_API_KEY: 'key' }, 'https://aiplatform.googleapis.com/v1/publishers/google'],
  ['azure', { AZURE_RESOURCE_NAME: 'shop', AZURE_API_KEY: 'key' }, 'https://shop.openai.azure.com/openai/v1'],
  ['azure', { AZURE_BASE_URL: `${LOCAL}/openai/`, AZURE_OPENAI_AD_TOKEN: 'token' }, `${LOCAL}/openai/v1`],
  ['openrouter', { OPENROUTER_API_KEY: 'key' }, 'https://openrouter.ai/api/v1'],
  ['ollama', {}, 'http://127.0.0.1:11434/api'],
  ['ollama', { OLLAMA_HOST: '0.0.0.0' }, 'http://127.0.0.1:11434/api'],
  ['ollama', { OLLAMA_HOST: ':8000' }, `${LOCAL}/api`],
  ['ollama', { OLLAMA_HOST: 'gpu' }, 'http://gpu:11434/api'],
  ['ollama', { OLLAMA_HOST: '[::1]:8000' }, 'http://[::1]:8000/api'],
  ['ollama', { OLLAMA_HOST: 'https://gpu.example.com/' }, 'https://gpu.example.com/api'],
  ['ollama', { OLLAMA_HOST: 'gpu', OLLAMA_BASE_URL: `${LOCAL}/v1` }, `${LOCAL}/api`],
])('%s with %j has the address %s', async (provider, env, baseURL) => {
  expect(await endpoint(provider, env)).toMatchObject({ baseURL });
});

test.each([
  ['azure', { AZURE_OPENAI_ENDPOINT: LOCAL, AZURE_OPENAI_AD_TOKEN: 'token' }, { authorization: 'Bearer token' }],
  ['vertex', { GOOGLE_VERTEX_BASE_URL: LOCAL, GOOGLE_VERTEX_API_KEY: 'key' }, { 'x-goog-api-key': 'key' }],
  [
    'vertex',
    { GOOGLE_VERTEX_BASE_URL: LOCAL, GOOGLE_CLOUD_PROJECT: 'shop', GOOGLE_OAUTH_ACCESS_TOKEN: 'token' },
    { authorization: 'Bearer token' },
  ],
  ['ollama', { OLLAMA_HOST: LOCAL, OLLAMA_API_KEY: 'key' }, { authorization: 'Bearer key' }],
])('%s with %j sends the header %j', async (provider, env, header) => {
  expect((await firstRequest(provider, env)).headers).toMatchObject(header);
});

test('Bedrock keeps the tool results when tools are turned off', async () => {
  const call = { toolCallId: 'a', toolName: 'read' };
  const { body } = await firstRequest(
    'bedrock',
    { ...AWS, AWS_ENDPOINT_URL: LOCAL },
    {
      prompt: [
        QUESTION,
        { role: 'assistant', content: [{ type: 'tool-call', ...call, input: {} }] },
        { role: 'tool', content: [{ type: 'tool-result', ...call, output: { type: 'text', value: 'the file' } }] },
      ],
      tools: [{ type: 'function', name: 'read', inputSchema: { type: 'object' } }],
      toolChoice: { type: 'none' },
    },
  );
  expect(body).toContain('the file');
});

const QUESTION = { role: 'user', content: [{ type: 'text', text: 'Hello' }] };

/** Returns the request that the provider's client would send. Nothing is sent. */
async function firstRequest(provider, env, options = { prompt: [QUESTION] }) {
  const requests = [];
  const model = await (await endpoint(provider, env)).createModel(async (_url, { headers, body }) => {
    requests.push({ headers: Object.fromEntries(new Headers(headers)), body });
    throw new Error('Not sent');
  });
  await expect(model.doStream(options)).rejects.toThrow('Not sent');
  return requests[0];
}
