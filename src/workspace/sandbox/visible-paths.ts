// Decides which of the machine's files a sandboxed command can see. Everything that is not listed here is hidden.

import { existsSync, readFileSync } from 'node:fs';
import { userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import { tryOr } from '../../collections.ts';
import { isInside } from '../../paths.ts';
import { foldersUpFrom } from '../files.ts';
import type { Environment } from '../git.ts';
import { DEFAULT_PATH } from '../system-programs.ts';
import { pathsInEnvironment } from './environment.ts';
import { isFolder, listFolder, realPaths, resolvePaths, type SymbolicLink } from './paths.ts';
import { findToolchains } from './toolchains.ts';

/** The paths that every sandboxed command sees. They are real paths, and the links to them are listed separately. */
export interface VisiblePaths {
  visible: string[];
  links: SymbolicLink[];
  /** These paths are hidden even inside a visible folder. Paths inside them that `visible` lists stay visible. */
  masked: string[];
}

const SYSTEM_PATHS = [
  ...['/usr', '/bin', '/sbin', '/lib', '/lib32', '/lib64', '/libx32'],
  // The rest of /nix stays hidden, because it contains the socket of a daemon that builds as root.
  '/nix/store',
  ...['/etc/ssl/certs', '/etc/ssl/cert.pem', '/etc/ssl/openssl.cnf', '/var/lib/ca-certificates'],
  ...['/etc/pki/ca-trust', '/etc/pki/java', '/etc/pki/tls/certs', '/etc/pki/tls/cert.pem', '/etc/pki/tls/openssl.cnf'],
  ...['/etc/maven/m2.conf', '/etc/maven/logging', '/etc/maven/settings.xml', '/etc/maven/toolchains.xml'],
  // Runtimes size their thread pools and heaps from these.
  ...['/sys/devices/system/cpu', '/sys/devices/system/node', '/sys/fs/cgroup', '/sys/kernel/mm/transparent_hugepage'],
];

const VISIBLE_IN_ETC = [
  /^(alternatives|ld\.so\.cache|ld-musl-.*|os-release|debian_version|group|localtime|timezone|mime\.types|fonts)$/,
  /^(hosts|resolv\.conf|nsswitch\.conf|protocols|services|ca-certificates|crypto-policies)$/,
  /^(hostname|host\.conf|gai\.conf|networks|shells|lsb-release|.*-release|magic|terminfo|locale\.alias|ld\.so\.conf(\.d)?)$/,
  /^(java(-.*)?|python[\d.]+|perl|php|R|mono)$/,
];

/** The files in which tools keep credentials, relative to the folder that the tool is installed in. */
const SETTINGS_FILES = [
  ...['credentials', 'credentials.toml', '.env', '.netrc', '.npmrc', '.condarc', 'pip.conf', '.git/config'],
  ...['etc/npmrc', 'etc/gitconfig', 'etc/pip.conf'],
];

const PRIVATE_KEYS = ['/etc/ssl/private', '/etc/pki/tls/private'];

/** These folders are never mounted as a whole, even if a variable points to them. */
const NEVER_MOUNTED = [
  '/etc',
  '/opt',
  '/tmp',
  '/var/tmp',
  '/var/lib',
  '/run',
  '/home',
  '/root',
  '/proc',
  '/sys',
  '/dev',
];
const NEVER_MOUNTED_IN_HOME = ['.', '.config', '.local/share'];

/** The `setup-*` actions install toolchains here on GitHub's own runners. Other runners set RUNNER_TOOL_CACHE. */
const HOSTED_TOOL_CACHE = '/opt/hostedtoolcache';

/** A self-hosted Actions runner keeps these files in its folder. With them, anyone can take over the runner's jobs. */
const RUNNER_CREDENTIALS = ['.runner', '.credentials', '.credentials_rsaparams'];

export function findSystemPaths(): VisiblePaths {
  const etc = listFolder('/etc').filter(({ name }) => VISIBLE_IN_ETC.some((pattern) => pattern.test(name)));
  return { ...resolvePaths([...SYSTEM_PATHS, ...etc.map(({ name }) => `/etc/${name}`)]), masked: [] };
}

export function findVisiblePaths(env: Environment): VisiblePaths {
  const fromEnv = pathsInEnvironment(env);
  const programFolders = [
    ...(env.PATH ?? DEFAULT_PATH).split(':'),
    dirname(process.execPath),
    ...fromEnv.toolchains.map((folder) => join(folder, 'bin')),
  ];
  // A runner's folder is treated like a home folder: it is hidden, except for the toolchains in it.
  const runners = findRunnerFolders([...programFolders, env.RUNNER_TEMP ?? '', env.RUNNER_TOOL_CACHE ?? '']);
  const homes = realPaths([env.HOME ?? '', currentUser()?.homedir ?? '', ...runners]);
  const inHomes = homes.flatMap((home) => NEVER_MOUNTED_IN_HOME.map((name) => join(home, name)));
  const mayBeMounted = (path: string) => ![...NEVER_MOUNTED, ...inHomes].some((folder) => isInside(folder, path));
  const toolchains = findToolchains(programFolders, homes);
  const toolCaches = [HOSTED_TOOL_CACHE, env.RUNNER_TOOL_CACHE ?? ''];
  const tools = resolvePaths([...toolchains.paths, ...toolCaches, ...fromEnv.toolchains, ...fromEnv.certificates]);
  const prefixes = [...toolchains.prefixes, ...fromEnv.toolchains, '/usr', '/usr/local'];
  const settings = prefixes.flatMap((prefix) => SETTINGS_FILES.map((name) => join(prefix, name)));
  const maven = ['/etc/maven/settings.xml', ...prefixes.map((prefix) => join(prefix, 'conf/settings.xml'))];
  const system = findSystemPaths();
  return {
    visible: [...system.visible, ...tools.visible.filter(mayBeMounted)],
    links: [...system.links, ...tools.links],
    masked: [
      ...homes,
      ...realPaths(PRIVATE_KEYS),
      ...realPaths(maven).filter(mayContainCredentials),
      ...realPaths(settings).filter((path) => !isFolder(path)),
    ],
  };
}

/** Returns the folders of the Actions runners that contain any of `paths`. */
function findRunnerFolders(paths: string[]): string[] {
  const folders = new Set(realPaths(paths).flatMap(foldersUpFrom));
  return [...folders].filter(
    (folder) => folder !== '/' && RUNNER_CREDENTIALS.some((name) => existsSync(join(folder, name))),
  );
}

/** Returns undefined if the user is not in /etc/passwd, as in a container that was started with only a uid. */
export function currentUser(): { username: string; homedir: string } | undefined {
  return tryOr(() => userInfo(), undefined);
}

const MAVEN_CREDENTIAL = /<(password|passphrase|privateKey|httpHeaders|properties)\b|:\/\/[^/\s<]*@/;

/**
 * Maven's machine-wide settings name the mirror and proxy that builds need, but they may also contain passwords.
 * Also returns true if the file cannot be read.
 */
function mayContainCredentials(settingsFile: string): boolean {
  return tryOr(() => MAVEN_CREDENTIAL.test(readFileSync(settingsFile, 'utf8').replace(/<!--.*?-->/gs, '')), true);
}
