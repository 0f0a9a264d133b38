import { existsSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { listFolder, resolveLinks } from './paths.ts';

export interface ToolchainPaths {
  /** Files and folders to show. Some may not exist. */
  paths: string[];
  /** The folders that they are installed in, where a tool may also keep its settings. */
  prefixes: string[];
}

/** The distribution's own programs link only into the system, which is visible anyway. */
const SYSTEM_BIN_FOLDERS = ['/usr/bin', '/usr/sbin', '/bin', '/sbin'];

/** What programs load from beside their `bin`. The rest, such as Cargo's credentials, is not a command's to see. */
const BESIDE_BIN = ['lib', 'lib64', 'libexec', 'include', 'pyvenv.cfg'];

/** Files that mark a folder as nothing but one installation: Go, a JDK, Conda, Maven, Homebrew. */
const INSTALLATION_MARKS = ['pkg/tool', 'lib/modules', 'conda-meta', 'bin/m2.conf', 'Cellar'];

/** What the programs in these folders need in order to run, following the links among them. */
export function findToolchains(programFolders: string[], homes: string[]): ToolchainPaths {
  const paths = new Set<string>(programFolders);
  const prefixes = new Set<string>();
  // A set's iterator also visits what is added on the way.
  const folders = new Set(programFolders.flatMap((folder) => resolveLinks(folder)?.real ?? []));

  for (const folder of folders) {
    const prefix = dirname(folder);
    prefixes.add(prefix);
    if (SYSTEM_BIN_FOLDERS.includes(folder) || homes.includes(folder)) continue;
    paths.add(folder);
    if (!homes.includes(prefix)) for (const path of neededBeside(folder)) paths.add(path);

    for (const { link, program } of linkedPrograms(folder)) {
      paths.add(link);
      const packages = outermostNodeModules(program);
      if (packages) paths.add(packages);
      else if (basename(dirname(program)) === 'bin') folders.add(dirname(program));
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
  if (INSTALLATION_MARKS.some((mark) => existsSync(join(prefix, mark)))) return [prefix];
  return BESIDE_BIN.map((name) => join(prefix, name));
}

function linkedPrograms(folder: string): { link: string; program: string }[] {
  return listFolder(folder)
    .filter((entry) => entry.isSymbolicLink())
    .flatMap((entry) => {
      const link = join(folder, entry.name);
      const program = resolveLinks(link)?.real;
      const stats = program === undefined ? undefined : statSync(program, { throwIfNoEntry: false });
      return program && stats?.isFile() && stats.mode & 0o111 ? [{ link, program }] : [];
    });
}

/** The outermost `node_modules`, since a package loads its neighbours. */
function outermostNodeModules(path: string): string | undefined {
  return /^.*?\/node_modules(?=\/)/.exec(path)?.[0];
}
