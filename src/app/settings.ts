// The App's settings. They are read once, from environment variables. docs/app.md lists them.

import { createPrivateKey } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { parseEnv } from 'node:util';
import { messageOf, usageError } from '../errors.ts';
import { parseStateKeys } from '../store/envelope.ts';
import type { Environment } from '../workspace/git.ts';
import { createEnvReader, type EnvReader } from './env-reader.ts';
import { type GitHubHost, readGitHubHost } from './github-host.ts';
import { type OperatorPolicy, readOperatorPolicy } from './policy.ts';

/** How the App signs in, and to which GitHub. */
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
  github: GitHubHost;
  credentials: AppCredentials;
  queue: QueueSettings;
  policy: OperatorPolicy;
  /** Empty for a worker. */
  webhookSecret: string;
  host: string;
  /** Undefined for a worker that serves no HTTP. */
  port?: number;
  stateKeys: string[];
  concurrency: number;
  drainMs: number;
  metricsToken?: string;
  /** Defined if workflows may exchange an OIDC token for an installation token. */
  exchange?: ExchangeSettings;
}

export type ExchangeSettings = { audience: string; issuer: string };

export type AppRole = 'server' | 'worker';

const LOG_LEVELS = ['trace', 'debug', 'info', 'warn', 'error', 'fatal', 'silent'];

/** The file in the working folder that `sluice register` writes. */
export const SETTINGS_FILE = '.env';

const REGISTER_ADVICE = `If you have no App yet, run \`sluice register --url https://YOUR_HOST\`. It creates the App, and writes these settings to ${SETTINGS_FILE} in the current folder.`;

/** If APP_ID is not set, adds the variables in the settings file. Ignores a file that describes no App. */
export function loadDotEnv(env: Environment): Environment {
  if (env.APP_ID || !statSync(SETTINGS_FILE, { throwIfNoEntry: false })?.isFile()) return env;
  const fromFile = parseEnv(readFileSync(SETTINGS_FILE, 'utf8')) as Environment;
  return fromFile.APP_ID && fromFile.WEBHOOK_SECRET ? { ...fromFile, ...env } : env;
}

/** Throws one usage error that names every setting that is missing or wrong. */
export function readAppSettings(env: Environment, role: AppRole): AppSettings {
  const reader = createEnvReader(env);
  const { text, required, number, addProblem } = reader;
  const isServer = role === 'server';
  const portRange = { min: 0, max: 65_535, integer: true };
  const github = readGitHubHost(reader);
  const settings: AppSettings = {
    env,
    github,
    credentials: readCredentials(reader, github),
    queue: readQueueVariables(reader),
    policy: readOperatorPolicy(reader),
    webhookSecret: isServer ? required('WEBHOOK_SECRET', "Give it the secret from the App's settings on GitHub.") : '',
    host: text('HOST') ?? 'localhost',
    port: isServer ? (number('PORT', portRange) ?? 3000) : number('SLUICE_WORKER_PORT', portRange),
    stateKeys: parseStateKeys(text('SLUICE_STATE_KEY')),
    concurrency: number('SLUICE_CONCURRENCY', { min: isServer ? 0 : 1, integer: true }) ?? 4,
    drainMs: (number('SLUICE_DRAIN_SECONDS', { min: 0, max: 86_400 }) ?? 20) * 1000,
    metricsToken: text('SLUICE_METRICS_TOKEN'),
    exchange: readTokenExchange(reader, github),
  };
  if (!LOG_LEVELS.includes(text('LOG_LEVEL')?.toLowerCase() ?? 'info'))
    addProblem(`LOG_LEVEL must be one of ${LOG_LEVELS.join(', ')}.`);
  if (!isServer && !settings.queue.redisUrl)
    addProblem('REDIS_URL is not set. A worker takes its jobs from Redis; without it, `sluice serve` does the work.');
  if (!text('APP_ID')) addProblem(REGISTER_ADVICE);
  reader.throwIfInvalid();
  return settings;
}

export function readQueueSettings(env: Environment): QueueSettings {
  const reader = createEnvReader(env);
  const settings = readQueueVariables(reader);
  reader.throwIfInvalid();
  return settings;
}

function readQueueVariables({ text, number }: EnvReader): QueueSettings {
  return {
    dataDir: resolve(text('SLUICE_DATA_DIR') ?? 'sluice-data'),
    redisUrl: text('REDIS_URL'),
    maxJobs: number('SLUICE_QUEUE_LIMIT', { min: 1, integer: true }),
  };
}

function readCredentials({ text, required, number, addProblem }: EnvReader, { apiUrl }: GitHubHost): AppCredentials {
  required('APP_ID', "Give it the App ID from the App's settings on GitHub.");
  const keyFile = text('PRIVATE_KEY_PATH');
  let privateKey = '';
  try {
    privateKey = normalizePem(
      keyFile && !text('PRIVATE_KEY')
        ? readFileSync(keyFile, 'utf8')
        : required('PRIVATE_KEY', "Give it the App's private key, or set PRIVATE_KEY_PATH to the .pem file."),
    );
  } catch (error) {
    const name = text('PRIVATE_KEY') ? 'PRIVATE_KEY' : 'PRIVATE_KEY_PATH';
    const advice = "Generate one in the App's settings on GitHub.";
    addProblem(`${name} does not contain a valid private key (${messageOf(error)}). ${advice}`);
  }
  return {
    appId: number('APP_ID', { min: 1, integer: true }) ?? 0,
    privateKey,
    keyFile: keyFile && resolve(keyFile),
    apiUrl,
  };
}

/** Accepts the same forms as Probot: PEM, PEM on one line, or PEM in base64. Throws if the key is invalid. */
function normalizePem(given: string): string {
  if (!given) return '';
  const text = given.includes('-----BEGIN') ? given : Buffer.from(given, 'base64').toString();
  const [, begin = '', body = '', end = ''] = /(-----BEGIN [A-Z ]+-----)(.*?)(-----END [A-Z ]+-----)/s.exec(text) ?? [];
  if (!begin) throw usageError('it is not in PEM format');
  const lines = body.split(/\s+|\\[nr]/).filter(Boolean);
  const pem = [begin, ...lines, end].join('\n');
  createPrivateKey(pem);
  return pem;
}

function readTokenExchange(reader: EnvReader, github: GitHubHost): ExchangeSettings | undefined {
  const audience = reader.url('SLUICE_APP_URL');
  const issuer = reader.url('SLUICE_OIDC_ISSUER') ?? github.oidcIssuer;
  return audience ? { audience, issuer } : undefined;
}
