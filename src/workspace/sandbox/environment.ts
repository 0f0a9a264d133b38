// Decides which environment variables a command receives. Only allow-listed variables are passed on.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { SluiceError } from '../../errors.ts';
import { proxyVariables } from '../../proxy.ts';
import type { Environment } from '../git.ts';
import { DEFAULT_PATH } from '../system-programs.ts';
import { containsCredential } from './logins.ts';
import { listFolder } from './paths.ts';

/** GitHub's runners use the same locale. Without a locale, Java and Ruby read source files as ASCII. */
const DEFAULT_LANG = process.platform === 'darwin' ? 'en_US.UTF-8' : 'C.UTF-8';

const LOCALE = /^(LANG|LANGUAGE|LC_[A-Z]+|TZ)$/;

const USER_VARIABLES = ['USER', 'LOGNAME'];

/** Variables that give the location of a toolchain. Each value is the tool's default folder in the home folder. */
const TOOLCHAIN_VARIABLES: Record<string, string | undefined> = {
  ASDF_DATA_DIR: '.asdf',
  DOTNET_ROOT: undefined,
  GOROOT: undefined,
  JAVA_HOME: undefined,
  MISE_DATA_DIR: '.local/share/mise',
  PYENV_ROOT: '.pyenv',
  RBENV_ROOT: '.rbenv',
  RUSTUP_HOME: '.rustup',
  VIRTUAL_ENV: undefined,
  VOLTA_HOME: '.volta',
};

const VERSION_VARIABLES = ['GOTOOLCHAIN', 'PYENV_VERSION', 'RBENV_VERSION', 'RUSTUP_TOOLCHAIN'];

const CERTIFICATE_VARIABLES = [
  'CARGO_HTTP_CAINFO',
  'CURL_CA_BUNDLE',
  'GIT_SSL_CAINFO',
  'NIX_SSL_CERT_FILE',
  'NODE_EXTRA_CA_CERTS',
  'PIP_CERT',
  'REQUESTS_CA_BUNDLE',
  'SSL_CERT_DIR',
  'SSL_CERT_FILE',
];

/** Variables that name proxies and registries. Tools read several of them in both upper and lower case. */
const URL_VARIABLES = new Set([
  'ALL_PROXY',
  'COREPACK_NPM_REGISTRY',
  'GOPROXY',
  'GOSUMDB',
  'HTTP_PROXY',
  'HTTPS_PROXY',
  'NO_PROXY',
  'NPM_CONFIG_REGISTRY',
  'PIP_EXTRA_INDEX_URL',
  'PIP_INDEX_URL',
  'UV_DEFAULT_INDEX',
  'UV_INDEX_URL',
  'YARN_NPM_REGISTRY_SERVER',
  'YARN_REGISTRY',
]);

/** A URL can contain credentials before an `@` or in its query. */
const MAY_CONTAIN_CREDENTIALS = /[@?]/;

interface EnvironmentOptions {
  /** The names of further variables to pass on from Sluice's environment. */
  passEnv: string[];
  /** The command's own variables. */
  commandEnv: Record<string, string>;
  credentials: string[];
  network: boolean;
}

/**
 * Returns the allow-listed variables of `source` as `env`, without HOME and TMPDIR. The command's own variables are
 * returned separately, as `NAME=value` assignments.
 */
export function buildEnvironment(
  source: Environment,
  { passEnv, commandEnv, credentials, network }: EnvironmentOptions,
): { env: Record<string, string>; assignments: string[] } {
  const hasNoCredential = ([, value]: [string, string]): boolean => !containsCredential(value, credentials);
  const isAllowed = ([name, value]: [string, string]): boolean =>
    name === 'PATH' ||
    LOCALE.test(name) ||
    [passEnv, USER_VARIABLES, VERSION_VARIABLES, CERTIFICATE_VARIABLES].some((names) => names.includes(name)) ||
    (network && URL_VARIABLES.has(name.toUpperCase()) && !MAY_CONTAIN_CREDENTIALS.test(value));

  const defined = Object.entries({ ...source, ...proxyVariables(source) }).filter(
    (entry): entry is [string, string] => entry[1] !== undefined,
  );
  const allowed = [...toolchainVariables(source), ...pythonUserBase(source), ...defined.filter(isAllowed)];
  return {
    env: { PATH: DEFAULT_PATH, CI: 'true', LANG: DEFAULT_LANG, ...Object.fromEntries(allowed.filter(hasNoCredential)) },
    assignments: Object.entries(commandEnv).filter(hasNoCredential).map(toAssignment),
  };
}

/** Sluice's own inputs, and variables that the shell or the sandbox sets for each command. */
const NEVER_PASSED = /^(INPUT_.*|SLUICE_.*|HOME|TMPDIR|PWD|OLDPWD|SHLVL|_)$/;

/** Lists the variables that commands do not receive, but that `sandbox.env` could pass to them. */
export function listWithheldVariables(
  source: Environment,
  options: Pick<EnvironmentOptions, 'passEnv' | 'credentials'>,
): string[] {
  const { env } = buildEnvironment(source, { ...options, commandEnv: {}, network: true });
  return Object.entries(source)
    .filter(([name, value]) => value && !(name in env) && !NEVER_PASSED.test(name))
    .filter(([, value = '']) => !containsCredential(value, options.credentials))
    .map(([name]) => name)
    .sort();
}

/** Returns the paths that the allow-listed variables point to. The sandbox must make them visible. */
export function pathsInEnvironment(source: Environment): { toolchains: string[]; certificates: string[] } {
  return {
    toolchains: toolchainVariables(source).map(([, folder]) => folder),
    certificates: CERTIFICATE_VARIABLES.flatMap((name) => source[name]?.split(':') ?? []),
  };
}

/** Commands get a different home folder, so a toolchain in the real home folder must be named explicitly. */
function toolchainVariables(source: Environment): [string, string][] {
  return Object.entries(TOOLCHAIN_VARIABLES).flatMap(([name, defaultFolder]): [string, string][] => {
    const given = source[name];
    if (given) return [[name, given]];
    const derived = defaultFolder && source.HOME && join(source.HOME, defaultFolder);
    return derived && existsSync(derived) ? [[name, derived]] : [];
  });
}

/** Programs that were installed with `pip install --user` find their packages through PYTHONUSERBASE. */
function pythonUserBase(source: Environment): [string, string][] {
  const base = source.PYTHONUSERBASE || (source.HOME && join(source.HOME, '.local'));
  const hasPython = base && listFolder(join(base, 'lib')).some(({ name }) => name.startsWith('python'));
  return hasPython ? [['PYTHONUSERBASE', base]] : [];
}

function toAssignment([name, value]: [string, string]): string {
  if (/^[A-Za-z_]\w*$/.test(name)) return `${name}=${value}`;
  const message = `${JSON.stringify(name)} cannot name a command's variable. Use letters, digits and underscores.`;
  throw new SluiceError('configuration', message);
}
