import { generateKeyPairSync, randomBytes, verify } from 'node:crypto';
import { readManifestFile } from '../../../../src/app/manifest.ts';
import { ApiError } from '../api-error.ts';

const TOKEN_LIFE_MS = 3_600_000;
const JWT_LIFE_SECONDS = 600;

let sharedKey: string | undefined;

/** The key is generated on first use and shared within the process, because generating a key is slow. */
function privateKey() {
  sharedKey ??= generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ type: 'pkcs1', format: 'pem' });
  return sharedKey;
}

/** Creates the server's only GitHub App. The App has an installation for each account that owns a repository. */
export function createApp(github) {
  const app = {
    id: 4242,
    clientId: 'Iv23liLocalClient',
    slug: 'sluice',
    name: 'Sluice',
    login: 'sluice[bot]',
    webhookSecret: 'made-up-webhook-secret',
    /** The address for redeliveries. By default, they go to the address of the first attempt. */
    webhookUrl: undefined,
    /** The webhook as the App's settings show it. It is undefined if the webhook is not active. */
    hookConfig: { url: 'https://sluice.example.com/api/github/webhooks', content_type: 'json', insecure_ssl: '0' },
    events: [...readManifestFile().default_events],
    permissions: {
      actions: 'write',
      checks: 'write',
      contents: 'write',
      issues: 'write',
      merge_queues: 'read',
      metadata: 'read',
      pull_requests: 'write',
      statuses: 'write',
    },
    installations: [],
    get privateKey() {
      return privateKey();
    },
    /** The variables that point Probot at this server. */
    get env() {
      return {
        APP_ID: String(app.id),
        PRIVATE_KEY: privateKey(),
        WEBHOOK_SECRET: app.webhookSecret,
        GHE_HOST: new URL(github.url).host,
        GHE_PROTOCOL: 'http',
      };
    },
    install(account) {
      const find = () => app.installations.find((installation) => installation.account === account);
      if (!find()) app.installations.push({ id: github.nextId(), account });
      return find();
    },
    /** Issues an installation token directly, without an HTTP request. */
    token(installation, { repos, permissions = app.permissions } = {}) {
      const value = `ghs_${app.id}_eyJhbGciOiJFUzI1NiJ9.${randomPart()}.-${randomPart()}_x`;
      const grant = { kind: 'installation', actor: app.login, app: { id: app.id, slug: app.slug, name: app.name } };
      const expiresAt = Date.now() + TOKEN_LIFE_MS;
      return github.tokens.issue(value, { ...grant, installation, repos, permissions: { ...permissions }, expiresAt });
    },
  };
  return app;
}

const randomPart = () => randomBytes(30).toString('base64url');

export function verifyAppJwt(app, authorization = '') {
  const [, header, payload, signature] = /^bearer ([\w-]+)\.([\w-]+)\.([\w-]+)$/i.exec(authorization) ?? [];
  const signed = Buffer.from(`${header}.${payload}`);
  if (!signature || !verify('RSA-SHA256', signed, privateKey(), Buffer.from(signature, 'base64url'))) {
    throw new ApiError(401, 'A JSON web token could not be decoded');
  }
  const { iss, iat, exp } = JSON.parse(Buffer.from(payload, 'base64url').toString());
  const now = Date.now() / 1000;
  if (![String(app.id), app.clientId].includes(String(iss))) throw new ApiError(404, 'Integration not found');
  if (!(iat <= now)) {
    throw new ApiError(401, "'Issued at' claim ('iat') must be an Integer representing a time in the past");
  }
  if (!(exp > now)) {
    throw new ApiError(401, "'Expiration time' claim ('exp') must be a numeric value representing the future time");
  }
  if (exp > now + JWT_LIFE_SECONDS) throw new ApiError(401, "'Expiration time' claim ('exp') is too far in the future");
}
