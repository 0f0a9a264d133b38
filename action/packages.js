// Selects from package-lock.json the packages that the Action installs when it runs without a build.

import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));

/** These are installed when a job first needs them. The code calls `ensureInstalled` before it imports one. */
export const ON_DEMAND = [
  '@ai-sdk/amazon-bedrock',
  '@ai-sdk/anthropic',
  '@ai-sdk/azure',
  '@ai-sdk/google',
  '@ai-sdk/google-vertex',
  '@ai-sdk/openai',
  '@ai-sdk/openai-compatible',
  '@aws-sdk/credential-provider-node',
  '@modelcontextprotocol/sdk',
  '@openrouter/ai-sdk-provider',
  '@pydantic/genai-prices',
  '@seriousme/openapi-schema-validator',
  '@smithy/fetch-http-handler',
  '@vscode/tree-sitter-wasm',
  'google-auth-library',
  'graphql',
  'ollama-ai-provider-v2',
  'protobufjs',
];

/** The Action never imports these, so they are left out even if another package depends on them. */
const NEVER_IMPORTED = new Set([
  // Only the App imports these.
  ...['@octokit/auth-app', 'bullmq', 'ioredis', 'jose', 'probot', 'prom-client'],
  // Only the CLI imports these.
  ...['commander', 'log-update'],
  // Only an MCP server imports these.
  ...['@hono/node-server', 'cors', 'express', 'express-rate-limit', 'hono', 'raw-body'],
  // Only types are imported from these.
  ...['@aws-sdk/types', '@octokit/types', 'ai', 'json-schema-typed', 'micromark-util-types'],
]);

const readJson = (...path) => JSON.parse(readFileSync(join(ROOT, ...path), 'utf8'));
const lockfile = readJson('package-lock.json').packages;

/** The packages that every job needs. A new dependency is one of them, unless a list above names it. */
export const UP_FRONT = Object.keys(lockfile[''].dependencies).filter((name) => !ON_DEMAND.includes(name));

/**
 * Returns the lockfile's entries for these packages and for all that they depend on. Each entry has its `path` in the
 * checkout, and comes before the packages that are nested in it.
 */
export function lockedPackages(names) {
  const found = new Map();
  function add(name, from) {
    if (NEVER_IMPORTED.has(name) || name.startsWith('@types/')) return;
    const path = resolvePackage(name, from);
    if (!path || found.has(path) || !runsOnThisMachine(lockfile[path])) return;
    const { dependencies, optionalDependencies, peerDependencies = {}, peerDependenciesMeta } = lockfile[path];
    found.set(path, { name, ...lockfile[path], path });
    const peers = Object.keys(peerDependencies).filter((peer) => !peerDependenciesMeta?.[peer]?.optional);
    for (const next of [...Object.keys({ ...dependencies, ...optionalDependencies }), ...peers]) add(next, path);
  }
  for (const name of names) add(name, '');
  return [...found.keys()].sort().map((path) => found.get(path));
}

export function isInstalled({ path, version }) {
  return existsSync(join(ROOT, path, 'package.json')) && readJson(path, 'package.json').version === version;
}

/** Looks for a package as Node does: inside the package at `from`, and then in each package that contains it. */
function resolvePackage(name, from) {
  const path = `${from && `${from}/`}node_modules/${name}`;
  if (lockfile[path]) return path;
  return from ? resolvePackage(name, from.slice(0, Math.max(0, from.lastIndexOf('/node_modules/')))) : undefined;
}

function runsOnThisMachine({ os = [process.platform], cpu = [process.arch] }) {
  return os.includes(process.platform) && cpu.includes(process.arch);
}
