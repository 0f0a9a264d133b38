// What an isolated command sees of the file system: nothing, but for what is listed here.

import { userInfo } from 'node:os';
import { dirname, join } from 'node:path';
import type { Environment } from '../git.ts';
import { DEFAULT_PATH } from './environment.ts';
import { mayContainCredentials } from './maven.ts';
import { isFolder, isWithin, listFolder, realPaths, resolvePaths, type SymbolicLink } from './paths.ts';
import { findToolchains } from './toolchains.ts';

/** The part of the view that is the same for every command. Paths are real ones: links are listed apart. */
export interface VisiblePaths {
  shown: string[];
  links: SymbolicLink[];
  /** Covered wherever they would show, though what `shown` names inside them stays. */
  covered: string[];
}

const SYSTEM_PATHS = [
  ...['/usr', '/bin', '/sbin', '/lib', '/lib32', '/lib64', '/libx32', '/opt'],
  // Not all of /nix, which holds the socket of a daemon that builds as root.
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

/** Where tools keep credentials, from the folder that they are installed in. */
const SETTINGS_FILES = [
  ...['credentials', 'credentials.toml', '.env', '.netrc', '.npmrc', '.condarc', 'pip.conf', '.git/config'],
  ...['etc/npmrc', 'etc/gitconfig', 'etc/pip.conf'],
];

const PRIVATE_KEYS = ['/etc/ssl/private', '/etc/pki/tls/private'];

/** Never shown whole, whatever a variable points to. The home folders join these. */
const NEVER_MOUNTED = ['/etc', '/tmp', '/var/tmp', '/var/lib', '/run', '/home', '/root', '/proc', '/sys', '/dev'];
const NEVER_MOUNTED_IN_HOME = ['.', '.config', '.local/share'];

export function findSystemPaths(): VisiblePaths {
  const etc = listFolder('/etc').filter(({ name }) => VISIBLE_IN_ETC.some((pattern) => pattern.test(name)));
  return { ...resolvePaths([...SYSTEM_PATHS, ...etc.map(({ name }) => `/etc/${name}`)]), covered: [] };
}

export function findVisiblePaths(
  env: Environment,
  named: { toolchains: string[]; certificates: string[] },
): VisiblePaths {
  const homes = realPaths([env.HOME ?? '', currentUser()?.homedir ?? '']);
  const tooWide = [...NEVER_MOUNTED, ...homes.flatMap((home) => NEVER_MOUNTED_IN_HOME.map((name) => join(home, name)))];
  const programFolders = [
    ...(env.PATH ?? DEFAULT_PATH).split(':'),
    dirname(process.execPath),
    ...named.toolchains.map((folder) => join(folder, 'bin')),
  ];
  const toolchains = findToolchains(programFolders, homes);
  const tools = resolvePaths([...toolchains.paths, ...named.toolchains, ...named.certificates]);
  const prefixes = [...toolchains.prefixes, ...named.toolchains, '/usr', '/usr/local'];
  const settings = prefixes.flatMap((prefix) => SETTINGS_FILES.map((name) => join(prefix, name)));
  const maven = ['/etc/maven/settings.xml', ...prefixes.map((prefix) => join(prefix, 'conf/settings.xml'))];
  const system = findSystemPaths();
  return {
    shown: [...system.shown, ...tools.shown.filter((path) => !tooWide.some((wide) => isWithin(wide, path)))],
    links: [...system.links, ...tools.links],
    covered: [
      ...homes,
      ...realPaths(PRIVATE_KEYS),
      ...realPaths(maven).filter(mayContainCredentials),
      ...realPaths(settings).filter((path) => !isFolder(path)),
    ],
  };
}

/** Undefined where the user has no entry, as in a container that was given a bare uid. */
export function currentUser(): { username: string; homedir: string } | undefined {
  try {
    return userInfo();
  } catch {
    return undefined;
  }
}
