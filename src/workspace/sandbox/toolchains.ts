// Finds the files that the programs on PATH need, so that the sandbox can mount them.

import { existsSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { tryOr } from '../../collections.ts';
import { listFolder, resolveLinks } from './paths.ts';

interface ToolchainPaths {
  /** The files and folders to mount. Some may not exist. */
  paths: string[];
  /** The folders that the toolchains are installed in. A tool may also keep its settings there. */
  prefixes: string[];
}

/** The links in these folders lead to /opt, or to system folders, which are mounted anyway. */
const SYSTEM_BIN_FOLDERS = ['/usr/bin', '/usr/sbin', '/bin', '/sbin'];

/**
 * Programs load these from the folder above their `bin`. Other files there, such as Cargo's credentials, stay hidden.
 */
const BESIDE_BIN = ['lib', 'lib64', 'libexec', 'include', 'pyvenv.cfg'];

/** These paths show that a folder contains only one installation, of Go, a JDK, Conda, Maven or Homebrew. */
const INSTALLATION_MARKS = ['pkg/tool', 'lib/modules', 'conda-meta', 'bin/m2.conf', 'Cellar'];

/** A package in /opt has a folder of its own, and may load any file in it. */
const isOptPackage = (folder: string): boolean => folder.startsWith('/opt/');

/** Returns the paths that the programs in these folders need. Links to programs elsewhere are followed. */
export function findToolchains(programFolders: string[], homes: string[]): ToolchainPaths {
  const paths = new Set<string>(programFolders);
  const prefixes = new Set<string>();
  // The loop also visits the folders that it adds to the set.
  const folders = new Set(programFolders.flatMap((folder) => resolveLinks(folder)?.real ?? []));

  for (const folder of folders) {
    const prefix = dirname(folder);
    prefixes.add(prefix);
    if (homes.includes(folder)) continue;
    const isSystem = SYSTEM_BIN_FOLDERS.includes(folder);
    if (!isSystem) paths.add(folder);
    if (!isSystem && !homes.includes(prefix)) for (const path of neededBeside(folder)) paths.add(path);

    for (const { link, program } of linkedPrograms(folder)) {
      if (isSystem && !isOptPackage(program)) continue;
      paths.add(link);
      const packages = outermostNodeModules(program);
      if (packages) paths.add(packages);
      else if (basename(dirname(program)) === 'bin') folders.add(dirname(program));
      else if (isOptPackage(dirname(program))) paths.add(dirname(program));
    }
  }
  return { paths: [...paths], prefixes: [...prefixes] };
}

function neededBeside(folder: string): string[] {
  const packages = outermostNodeModules(folder);
  if (packages) return [packages];
  const prefix = dirname(folder);
  if (basename(folder) === 'shims') return [prefix];
  if (basename(folder) !== 'bin') return [];
  if (isOptPackage(prefix) || INSTALLATION_MARKS.some((mark) => existsSync(join(prefix, mark)))) return [prefix];
  return BESIDE_BIN.map((name) => join(prefix, name));
}

function linkedPrograms(folder: string): { link: string; program: string }[] {
  return listFolder(folder)
    .filter((entry) => entry.isSymbolicLink())
    .flatMap((entry) => {
      const link = join(folder, entry.name);
      const program = tryOr(() => realpathSync.native(link), undefined);
      const stats = program === undefined ? undefined : statSync(program, { throwIfNoEntry: false });
      return program && stats?.isFile() && stats.mode & 0o111 ? [{ link, program }] : [];
    });
}

/** The whole outermost `node_modules` is needed, because a package loads the packages beside it. */
function outermostNodeModules(path: string): string | undefined {
  return /^.*?\/node_modules(?=\/)/.exec(path)?.[0];
}
