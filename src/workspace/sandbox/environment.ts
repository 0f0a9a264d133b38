import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { SluiceError } from '../../errors.ts';
import type { Environment } from '../git.ts';
import { containsCredential } from './logins.ts';

export const DEFAULT_PATH = '/usr/local/bin:/usr/bin:/bin';

/** As on GitHub's runners. With no locale, Java and Ruby read source files as ASCII. */
const DEFAULT_LANG = process.platform === 'darwin' ? 'en_US.UTF-8' : 'C.UTF-8';

const LOCALE = /^(LANG|LANGUAGE|LC_[A-Z]+|TZ)$/;

const USER_VARIABLES = ['USER', 'LOGNAME'];

/** Variables that say where a toolchain is, each with the folder under the home that its tool takes when it is unset. */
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

/** Proxies and registries. Tools read several of these in either case. */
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

/** An address carries credentials before an `@` or in its query. */
const MAY_CONTAIN_CREDENTIALS = /[@?]/;

interface EnvironmentOptions {
  /** Further names to take from Sluice's environment. */
  named: string[];
  /** The command's own variables. */
  added: Record<string, string>;
  credentials: string[];
  network: boolean;
}

/** The allow-listed environment, without HOME and TMPDIR, and apart from it the command's own `NAME=value` pairs. */
export function buildEnvironment(
  own: Environment,
  { named, added, credentials, network }: EnvironmentOptions,
): { env: Record<string, string>; assignments: string[] } {
  const isClean = ([, value]: [string, string]): boolean => !containsCredential(value, credentials);
  const isAllowed = ([name, value]: [string, string]): boolean =>
    name === 'PATH' ||
    LOCALE.test(name) ||
    [named, USER_VARIABLES, VERSION_VARIABLES, CERTIFICATE_VARIABLES].some((names) => names.includes(name)) ||
    (network && URL_VARIABLES.has(name.toUpperCase()) && !MAY_CONTAIN_CREDENTIALS.test(value));

  const set = Object.entries(own).filter((entry): entry is [string, string] => entry[1] !== undefined);
  const passed = [...toolchainVariables(own), ...pythonUserBase(own), ...set.filter(isAllowed)].filter(isClean);
  return {
    env: { PATH: DEFAULT_PATH, CI: 'true', LANG: DEFAULT_LANG, ...Object.fromEntries(passed) },
    assignments: Object.entries(added).filter(isClean).map(toAssignment),
  };
}

/** Sluice's own inputs, and variables that the shell or the sandbox sets for each command. */
const NEVER_PASSED = /^(INPUT_.*|SLUICE_.*|HOME|TMPDIR|PWD|OLDPWD|SHLVL|_)$/;

/** The names of the variables that commands do not receive, and that `sandbox.env` could pass to them. */
export function listWithheldVariables(
  own: Environment,
  request: Pick<EnvironmentOptions, 'named' | 'credentials'>,
): string[] {
  const { env } = buildEnvironment(own, { ...request, added: {}, network: true });
  return Object.entries(own)
    .filter(([name, value]) => value && !(name in env) && !NEVER_PASSED.test(name))
    .filter(([, value = '']) => !containsCredential(value, request.credentials))
    .map(([name]) => name)
    .sort();
}

/** What the allow-listed variables point to, which commands must therefore see. */
export function pathsInEnvironment(own: Environment): { toolchains: string[]; certificates: string[] } {
  return {
    toolchains: toolchainVariables(own).map(([, folder]) => folder),
    certificates: CERTIFICATE_VARIABLES.flatMap((name) => own[name]?.split(':') ?? []),
  };
}

/** Commands get another home, so a tool that would look under the real one has to be told. */
function toolchainVariables(own: Environment): [string, string][] {
  return Object.entries(TOOLCHAIN_VARIABLES).flatMap(([name, usual]): [string, string][] => {
    const given = own[name];
    if (given) return [[name, given]];
    const derived = usual && own.HOME && join(own.HOME, usual);
    return derived && existsSync(derived) ? [[name, derived]] : [];
  });
}

/** Programs from `pip install --user` find their packages through this. */
function pythonUserBase(own: Environment): [string, string][] {
  const base = own.PYTHONUSERBASE || (own.HOME && join(own.HOME, '.local'));
  if (!base) return [];
  try {
    return readdirSync(join(base, 'lib')).some((name) => name.startsWith('python')) ? [['PYTHONUSERBASE', base]] : [];
  } catch {
    return [];
  }
}

function toAssignment([name, value]: [string, string]): string {
  if (/^[A-Za-z_]\w*$/.test(name)) return `${name}=${value}`;
  throw new SluiceError(
    'configuration',
    `${JSON.stringify(name)} cannot name a command's variable. Use letters, digits and underscores.`,
  );
}
