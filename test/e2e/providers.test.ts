import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer, request as forward } from 'node:http';
import { connect } from 'node:net';
import { join } from 'node:path';
import { pipeline } from 'node:stream';
import { afterAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { appEnv, startApp } from '../support/app.ts';
import { localRepo } from '../support/cli.ts';
import { BEDROCK, bedrockException } from '../support/cloud-protocols.ts';
import { ISSUED, json, startClouds } from '../support/cloud-server.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { newFolder } from '../support/processes.ts';
import { MODEL, sluiceFiles } from '../support/samples.ts';

const models = await startModels();
const clouds = await startClouds(models);
afterAll(() => Promise.all([clouds.close(), models.close()]));

function fileWith(content) {
  const path = join(newFolder(), 'credentials');
  writeFileSync(path, typeof content === 'string' ? content : JSON.stringify(content));
  return path;
}

// Every test gives explicit credentials. These settings also keep the libraries from looking for a metadata service.
const AWS = { AWS_EC2_METADATA_DISABLED: 'true', AWS_REGION: 'eu-west-1', AWS_ENDPOINT_URL: clouds.url };
const GOOGLE = { METADATA_SERVER_DETECTION: 'none', GOOGLE_CLOUD_PROJECT: 'shop', GOOGLE_VERTEX_BASE_URL: clouds.url };
const AWS_KEY = { ...AWS, AWS_ACCESS_KEY_ID: 'MADEUPKEY', AWS_SECRET_ACCESS_KEY: 'made-up-aws-secret' };
const AWS_ROLE = {
  ...AWS,
  AWS_ROLE_ARN: 'arn:aws:iam::123456789012:role/review',
  AWS_WEB_IDENTITY_TOKEN_FILE: fileWith('made-up-web-identity'),
};
const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
const SERVICE_ACCOUNT = {
  ...GOOGLE,
  GOOGLE_APPLICATION_CREDENTIALS: fileWith({
    type: 'service_account',
    client_email: 'review@example.com',
    private_key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
    token_uri: `${clouds.url}/token`,
  }),
};
const WORKLOAD_IDENTITY = {
  ...GOOGLE,
  GOOGLE_APPLICATION_CREDENTIALS: fileWith({
    type: 'external_account',
    audience: 'made-up-pool',
    subject_token_type: 'urn:ietf:params:oauth:token-type:jwt',
    token_url: `${clouds.url}/token`,
    credential_source: { file: fileWith('made-up-web-identity') },
  }),
};
const CLAUDE_ON_BEDROCK = 'bedrock/global.anthropic.claude-sonnet-5-5';

const CODE = { 'src/a.js': 'use(a);\n' };
const config = { effort: 'high', context_tokens: { 'ollama/qwen3:8b': 32768 } };
const review = [{ id: 'review', type: 'CodeReviewer', config: { second_look: false, max_tokens: 3000 } }];
const local = localRepo({ 'notes.txt': 'Read me first.\n', ...sluiceFiles({ config, review }) }, CODE);
const run = (model, env) => local.sluice(['run', 'review', '--model', model, '--json'], { env });

const FINDING = { path: 'src/a.js', line: 1, quote: 'use(a);', severity: 'medium', category: 'bugs' };
const usage = { input: 10_000, output: 100 };
function readThenReport({ toolResults }) {
  if (toolResults.length === 0) return { usage, toolCalls: [{ name: 'read_file', arguments: { path: 'notes.txt' } }] };
  const message = toolResults[0].includes('Read me first.') ? 'a can be missing.' : 'The tool result was lost.';
  return { usage, json: { findings: [{ ...FINDING, message }] } };
}

beforeEach(() => {
  // A review is reused on the same code, so each test starts without stored runs.
  local.git('update-ref', '-d', 'refs/sluice/state');
  clouds.requests.length = 0;
  clouds.signIns.length = 0;
  clouds.intercept = () => undefined;
  models.answer(readThenReport);
});

const signedBy = (id) =>
  expect.stringMatching(new RegExp(`^AWS4-HMAC-SHA256 Credential=${id}/\\d+/eu-west-1/bedrock/`));
const googleBearer = { authorization: `Bearer ${ISSUED.googleToken}` };

test.each([
  {
    model: CLAUDE_ON_BEDROCK,
    signIn: 'an access key',
    env: AWS_KEY,
    headers: { authorization: signedBy('MADEUPKEY') },
    body: {
      inferenceConfig: { maxTokens: 3000 },
      additionalModelRequestFields: { output_config: { effort: 'high' } },
      system: expect.arrayContaining([{ cachePoint: { type: 'default' } }]),
    },
    usd: 0.042,
  },
  {
    model: 'bedrock/eu.anthropic.claude-sonnet-5-5',
    signIn: 'a role from the credential chain',
    env: AWS_ROLE,
    headers: { authorization: signedBy('MADEUPROLE'), 'x-amz-security-token': ISSUED.aws.SessionToken },
    signIns: [{ WebIdentityToken: 'made-up-web-identity' }],
    usd: 0.0462,
  },
  {
    model: 'bedrock/amazon.nova-pro-v1:0',
    signIn: 'a bearer token',
    env: { ...AWS, AWS_BEARER_TOKEN_BEDROCK: 'made-up-bearer' },
    headers: { authorization: 'Bearer made-up-bearer' },
    body: { system: [{ text: expect.any(String) }] },
    usd: 0.01664,
  },
  {
    model: 'vertex/gemini-3.1-pro-preview',
    signIn: 'a service account',
    env: SERVICE_ACCOUNT,
    headers: googleBearer,
    body: { generationConfig: { maxOutputTokens: 3000, thinkingConfig: { thinkingLevel: 'high' } } },
    signIns: [{ grant_type: 'urn:ietf:params:oauth:grant-type:jwt-bearer' }],
    usd: 0.0424,
  },
  {
    model: 'vertex/claude-sonnet-5-5',
    signIn: 'a workload identity',
    env: { ...WORKLOAD_IDENTITY, GOOGLE_VERTEX_LOCATION: 'europe-west1' },
    headers: googleBearer,
    body: { anthropic_version: 'vertex-2023-10-16', max_tokens: 3000, output_config: { effort: 'high' } },
    signIns: [{ subject_token: 'made-up-web-identity' }],
    usd: 0.0462,
  },
  {
    model: 'azure/gpt-6.2-sol',
    signIn: 'a key',
    env: { AZURE_OPENAI_ENDPOINT: clouds.url, AZURE_OPENAI_API_KEY: 'made-up-azure-key' },
    headers: { 'api-key': 'made-up-azure-key' },
    body: { store: false, max_output_tokens: 3000, reasoning: { effort: 'high' } },
    usd: 0.042,
  },
  {
    model: 'openrouter/anthropic/claude-sonnet-5.5',
    signIn: 'a key',
    env: { OPENROUTER_BASE_URL: `${clouds.url}/api/v1`, OPENROUTER_API_KEY: 'made-up-openrouter-key' },
    headers: { authorization: 'Bearer made-up-openrouter-key' },
    body: { max_tokens: 3000, reasoning: { effort: 'high' } },
    usd: 0.042,
  },
  {
    model: 'ollama/qwen3:8b',
    signIn: 'no key',
    env: { OLLAMA_HOST: new URL(clouds.url).host },
    body: { options: { num_ctx: 32768, num_predict: 3000 }, think: true, truncate: false },
    usd: 0,
  },
])('$model with $signIn streams a review with a tool call, at its own price', async (provider) => {
  const { model, env, headers = {}, body = {}, signIns = [], usd } = provider;
  const { code, json: result, stderr } = await run(model, env);

  expect(code, stderr).toBe(0);
  expect(result.findings).toMatchObject([{ path: 'src/a.js', line: 1, message: 'a can be missing.' }]);
  expect(result.cost_usd).toBeCloseTo(usd, 6);
  const request = { headers: { ...headers, 'x-sluice-task': 'review' }, body };
  expect(clouds.requests).toMatchObject([request, request]);
  expect(clouds.signIns).toMatchObject(signIns);
});

test.each([
  [CLAUDE_ON_BEDROCK, AWS_ROLE],
  ['vertex/gemini-3.1-pro-preview', SERVICE_ACCOUNT],
  ['vertex/claude-sonnet-5-5', WORKLOAD_IDENTITY],
])('%s signs in through the proxy', async (model, env) => {
  let proxied = 0;
  const proxy = createServer((request, response) => {
    proxied++;
    const { method, headers, url } = request;
    const onReply = (reply) => reply.pipe(response.writeHead(reply.statusCode, reply.headers));
    request.pipe(forward(clouds.url, { path: url.replace(clouds.url, ''), method, headers }, onReply));
  });
  proxy.on('connect', (_request, socket) => {
    proxied++;
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    pipeline(socket, connect(Number(new URL(clouds.url).port), '127.0.0.1'), socket, () => {});
  });
  await once(proxy.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void proxy.close());
  const { code, stderr } = await run(model, { ...env, HTTP_PROXY: `http://127.0.0.1:${proxy.address().port}` });
  expect(code, stderr).toBe(0);
  expect([clouds.signIns.length, proxied]).toEqual([1, 1 + clouds.requests.length]);
});

test("retries an exception in Bedrock's event stream", async () => {
  const failures = [
    { status: 200, type: BEDROCK.contentType, body: bedrockException('throttlingException', 'Too many tokens') },
  ];
  clouds.intercept = () => failures.shift();
  const { code, json: result, stderr } = await run(CLAUDE_ON_BEDROCK, AWS_KEY);
  expect(code, stderr).toBe(0);
  expect(result.findings).toHaveLength(1);
});

test("does not show a role's session token that Bedrock quotes in an error", async () => {
  clouds.intercept = ({ path, headers }) =>
    path === '/' ? undefined : json(403, { message: `The signature is wrong: ${headers['x-amz-security-token']}` });
  const { code, stdout, stderr } = await run(CLAUDE_ON_BEDROCK, AWS_ROLE);
  expect(code).toBe(1);
  expect(stdout).toMatch(/The signature is wrong.*bedrock:InvokeModelWithResponseStream/);
  expect(stdout + stderr).not.toContain(ISSUED.aws.SessionToken);
});

test('a refused sign-in costs nothing, and says how to sign in', async () => {
  clouds.intercept = () => json(400, { error: 'invalid_grant', error_description: 'The account is disabled.' });
  const { code, json: result, stdout } = await run('vertex/gemini-3.1-pro-preview', SERVICE_ACCOUNT);
  expect(code).toBe(1);
  expect(stdout).toMatch(/could not sign in.*invalid_grant.*GOOGLE_APPLICATION_CREDENTIALS/);
  expect(result.cost_usd).toBe(0);
  expect(clouds.requests).toEqual([]);
});

test("sandbox.env passes AWS's secret to commands, unless the run uses Bedrock", async () => {
  const command = { id: 'env', type: 'Command', config: { command: 'test -z "$AWS_SECRET_ACCESS_KEY"' } };
  const files = sluiceFiles({ config: { sandbox: { env: ['AWS_SECRET_ACCESS_KEY'] } }, check: [...review, command] });
  const repo = localRepo({ 'notes.txt': 'Read me first.\n', ...files }, CODE);
  const exitCodeWith = async (model) =>
    (await repo.sluice(['run', 'check', '--model', model], { env: { ...models.env, ...AWS_KEY } })).code;
  expect(await exitCodeWith(CLAUDE_ON_BEDROCK)).toBe(0);
  expect(await exitCodeWith(MODEL)).toBe(1);
});

test("the App uses the operator's cloud identity only for a model that the operator allows", async () => {
  const github = await startGitHub();
  const app = await startApp(github, { ...appEnv(github), ...AWS_ROLE, SLUICE_ALLOWED_MODELS: CLAUDE_ON_BEDROCK });
  onTestFinished(() => app.stop().then(() => github.close()));
  async function reviewWith(standard) {
    const files = { 'notes.txt': 'Read me first.\n', ...sluiceFiles({ config: { models: { standard } }, review }) };
    const repo = github.createRepo({ files });
    await app.process(repo.openPull({ files: CODE }).event('opened'));
    return repo.check('sluice / review / review').output.summary;
  }

  expect(await reviewWith('bedrock/amazon.nova-pro-v1:0')).toContain('does not allow the model');
  expect([clouds.signIns, clouds.requests]).toEqual([[], []]);
  await reviewWith(CLAUDE_ON_BEDROCK);
  expect(clouds.requests[0].headers.authorization).toEqual(signedBy('MADEUPROLE'));
});

test('a run whose only model is retired is a configuration error', async () => {
  const { code, stderr } = await run('anthropic/claude-sonnet-4-20250514', models.env);
  expect(code).toBe(2);
  expect(stderr).toContain('is retired, and no other model is named');
});
