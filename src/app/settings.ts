// What the operator sets, read once from the environment.
import { createPrivateKey } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseEnv } from 'node:util';
import { messageOf, SluiceError } from '../errors.ts';
import { parseStateKeys } from '../store/envelope.ts';
import type { Environment } from '../workspace/git.ts';
import { createEnvReader, type EnvReader } from './env-reader.ts';
import { type OperatorPolicy, readOperatorPolicy } from './policy.ts';

/** Who the App is, and on which GitHub. */
export interface AppCredentials {
  appId: number;
  privateKey: string;
  keyFile?: string;
  apiUrl: string;
}

export interface QueueSettings {
  dataDir: string;
  redisUrl?: string;
  maxJobs?: number;
}

export interface AppSettings {
  env: Environment;
  credentials: AppCredentials;
  queue: QueueSettings;
  policy: OperatorPolicy;
  /** Empty for a worker. */
  webhookSecret: string;
  host: string;
  /** Unset for a worker that is not to listen. */
  port?: number;
  stateKeys: string[];
  concurrency: number;
  drainMs: number;
  metricsToken?: string;
  /** Set when workflows may trade an OIDC token. */
  exchange?: { audience: string; issuer: string };
}

export type AppRole = 'server' | 'worker';

const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];

/** Where `env` names no App, adds what Probot's set-up wrote to `.env`. Any other project's `.env` is left alone. */
export function loadDotEnv(env: Environment): Environment {
  if (env.APP_ID || !statSync('.env', { throwIfNoEntry: false })?.isFile()) return env;
  const written = parseEnv(readFileSync('.env', 'utf8')) as Environment;
  return written.APP_ID && written.WEBHOOK_SECRET ? { ...written, ...env } : env;
}

/** Throws one usage error that names every setting that is missing or wrong. */
export function readAppSettings(env: Environment, role: AppRole): AppSettings {
  const variables = createEnvReader(env);
  const { text, required: need, number, addProblem: complain } = variables;
  const serving = role === 'server';
  const port = { least: 0, most: 65_535, whole: true };
  const settings: AppSettings = {
    env,
    credentials: credentialsFrom(variables),
    queue: queueFrom(variables),
    policy: readOperatorPolicy(variables),
    webhookSecret: serving ? need('WEBHOOK_SECRET', "Give it the secret from the App's settings on GitHub.") : '',
    host: text('HOST') ?? 'localhost',
    port: serving ? (number('PORT', port) ?? 3000) : number('SLUICE_WORKER_PORT', port),
    stateKeys: parseStateKeys(text('SLUICE_STATE_KEY')),
    concurrency: number('SLUICE_CONCURRENCY', { least: serving ? 0 : 1, whole: true }) ?? 4,
    drainMs: (number('SLUICE_DRAIN_SECONDS', { least: 0, most: 86_400 }) ?? 20) * 1000,
    metricsToken: text('SLUICE_METRICS_TOKEN'),
    exchange: exchangeFrom(variables),
  };
  if (!LOG_LEVELS.includes(text('LOG_LEVEL')?.toLowerCase() ?? 'info'))
    complain(`LOG_LEVEL must be one of ${LOG_LEVELS.join(', ')}.`);
  if (!serving && !settings.queue.redisUrl)
    complain('REDIS_URL is not set. A worker takes its jobs from Redis; without it, `sluice serve` does the work.');
  variables.throwIfInvalid();
  return settings;
}

export function readQueueSettings(env: Environment): QueueSettings {
  const variables = createEnvReader(env);
  const settings = queueFrom(variables);
  variables.throwIfInvalid();
  return settings;
}

function queueFrom({ text, number }: EnvReader): QueueSettings {
  return {
    dataDir: resolve(text('SLUICE_DATA_DIR') ?? 'sluice-data'),
    redisUrl: text('REDIS_URL'),
    maxJobs: number('SLUICE_QUEUE_LIMIT', { least: 1, whole: true }),
  };
}

function credentialsFrom(variables: EnvReader): AppCredentials {
  const { text, required: need, number, addProblem: complain } = variables;
  need('APP_ID', "Give it the App ID from the App's settings on GitHub.");
  const keyFile = text('PRIVATE_KEY_PATH');
  let privateKey = '';
  try {
    privateKey = pemOf(
      keyFile && !text('PRIVATE_KEY')
        ? readFileSync(keyFile, 'utf8')
        : need('PRIVATE_KEY', "Give it the App's private key, or set PRIVATE_KEY_PATH to the .pem file."),
    );
  } catch (error) {
    const name = text('PRIVATE_KEY') ? 'PRIVATE_KEY' : 'PRIVATE_KEY_PATH';
    complain(`${name} gives no private key (${messageOf(error)}). Generate one in the App's settings on GitHub.`);
  }
  const origin = enterpriseOrigin(variables);
  if (origin && !(/^https?:\/\/[^/?#@]+$/.test(origin) && URL.canParse(origin)))
    complain('GHE_HOST must be a host such as github.example.com, and GHE_PROTOCOL https or http.');
  return {
    appId: number('APP_ID', { least: 1, whole: true }) ?? 0,
    privateKey,
    keyFile: keyFile && resolve(keyFile),
    apiUrl: origin ? `${origin}/api/v3` : 'https://api.github.com',
  };
}

function enterpriseOrigin({ text }: EnvReader): string | undefined {
  return text('GHE_HOST') && `${text('GHE_PROTOCOL') ?? 'https'}://${text('GHE_HOST')}`;
}

/** Takes the forms that Probot takes: PEM, PEM on one line, or PEM in base64. */
function pemOf(given: string): string {
  if (!given) return '';
  const text = given.includes('-----BEGIN') ? given : Buffer.from(given, 'base64').toString();
  const [, begin = '', body = '', end = ''] = /(-----BEGIN [A-Z ]+-----)(.*?)(-----END [A-Z ]+-----)/s.exec(text) ?? [];
  if (!begin) throw new SluiceError('usage', 'it is not in PEM format');
  const lines = body.split(/\s+|\\[nr]/).filter(Boolean);
  const pem = [begin, ...lines, end].join('\n');
  createPrivateKey(pem);
  return pem;
}

function exchangeFrom(variables: EnvReader): AppSettings['exchange'] {
  const origin = enterpriseOrigin(variables);
  const audience = variables.url('SLUICE_APP_URL');
  const usual = origin ? `${origin}/_services/token` : 'https://token.actions.githubusercontent.com';
  const issuer = variables.url('SLUICE_OIDC_ISSUER') ?? usual;
  return audience ? { audience, issuer } : undefined;
}
