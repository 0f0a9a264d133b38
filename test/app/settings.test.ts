import { generateKeyPairSync } from 'node:crypto';
import { expect, it } from 'vitest';
import {
  applyOperatorPolicy,
  assertModelAllowed,
  assertModelsHavePrices,
  isAccountAllowed,
} from '../../src/app/policy.ts';
import { readAppSettings } from '../../src/app/settings.ts';
import { loadConfiguration } from '../../src/pipeline/config/load.ts';

const PEM = generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ type: 'pkcs1', format: 'pem' });
const read = (env = {}, role = 'server') =>
  readAppSettings({ APP_ID: '1', PRIVATE_KEY: PEM, WEBHOOK_SECRET: 'made-up', ...env }, role);

it('serves every account and allows no model by default', () => {
  const { policy, exchange } = read();
  expect([isAccountAllowed(policy, 'anyone'), exchange]).toEqual([true, undefined]);
  expect(() => assertModelAllowed(policy, { provider: 'openai', id: 'gpt-6-luna' })).toThrow(/allows no models/);
});

it('takes every address from GHE_HOST when that is set', () => {
  const { credentials, exchange } = read({ GHE_HOST: 'git.example.com', SLUICE_APP_URL: 'https://ci.example.com/' });
  expect(credentials.apiUrl).toBe('https://git.example.com/api/v3');
  expect(exchange).toEqual({ audience: 'https://ci.example.com', issuer: 'https://git.example.com/_services/token' });
});

it.each([PEM.replaceAll('\n', '\\n'), PEM.replaceAll('\n', ' '), btoa(PEM)])('reads a key on one line (%#)', (key) => {
  expect(read({ PRIVATE_KEY: key }).credentials.privateKey).toBe(PEM.trim());
});

it.each([
  [{ PRIVATE_KEY: 'nonsense' }, /PRIVATE_KEY does not contain a valid private key/],
  [{ PRIVATE_KEY: '', PRIVATE_KEY_PATH: 'absent.pem' }, /PRIVATE_KEY_PATH does not contain a valid private key/],
  [{ GHE_HOST: 'https://git.example.com' }, /GHE_HOST must be a host/],
  [{ LOG_LEVEL: 'loud' }, /LOG_LEVEL must be one of trace/],
  [{ SLUICE_MONTHLY_LIMIT_USD: '$5' }, /SLUICE_MONTHLY_LIMIT_USD must be a number/],
  [{ SLUICE_ALLOWED_MODELS: 'everything' }, /SLUICE_ALLOWED_MODELS: .* does not name a model/],
  [{ SLUICE_MODEL: 'openai/gpt-6-luna' }, /Add it to SLUICE_ALLOWED_MODELS/],
  [{ SLUICE_PRICES: '{ "openai/mine": { "input": -1 } }' }, /SLUICE_PRICES: /],
  [{ SLUICE_SANDBOX: '{ "network": "sometimes" }' }, /SLUICE_SANDBOX: /],
])('refuses %j', (env, message) => {
  expect(() => read(env)).toThrow(message);
});

it('requires Redis for a worker, but not the webhook secret', () => {
  expect(() => read({ WEBHOOK_SECRET: '' }, 'worker')).toThrow(/^REDIS_URL is not set[^\n]*$/);
});

it('refuses an allowed model that has no price', async () => {
  const { policy } = read({ SLUICE_ALLOWED_MODELS: 'openai-compatible/our-own' });
  await expect(assertModelsHavePrices(policy)).rejects.toThrow(/Set SLUICE_PRICES/);
});

it('lets a repository tighten the sandbox, and not loosen it', () => {
  const operator = '{ network: true, env: [NPM_TOKEN], resource_limits: { timeout_seconds: 60, max_processes: 50 } }';
  const requested =
    'sandbox: { network: false, env: [HOME], resource_limits: { timeout_seconds: 900, max_processes: 20 } }';
  const config = loadConfiguration({ path: 'sluice.yml', bytes: Buffer.from(requested) });
  expect(applyOperatorPolicy(read({ SLUICE_SANDBOX: operator }).policy, config).configuration.sandbox).toMatchObject({
    network: false,
    env: ['NPM_TOKEN'],
    resource_limits: { timeout_seconds: 60, max_processes: 20 },
  });
});

it("lets a repository lower a model's context window, and not raise it", () => {
  const { policy } = read({ SLUICE_CONTEXT_TOKENS: '{ "ollama/a": 65536, "ollama/b": 65536, "ollama/c": 16384 }' });
  const requested = 'context_tokens: { ollama/a: 900000, ollama/b: 8192, ollama/d: 900000, openai/gpt-6-luna: 200000 }';
  const config = loadConfiguration({ path: 'sluice.yml', bytes: Buffer.from(requested) });
  expect(applyOperatorPolicy(policy, config).configuration.context_tokens).toEqual({
    'ollama/a': 65_536,
    'ollama/b': 8192,
    'ollama/c': 16_384,
    'ollama/d': 32_768,
    'openai/gpt-6-luna': 200_000,
  });
});
