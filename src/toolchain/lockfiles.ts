import { posix } from 'node:path';
import { ECOSYSTEMS } from './ecosystems/list.ts';

const LOCKFILES = new Set(ECOSYSTEMS.flatMap(({ lockfiles = [] }) => lockfiles));
const SHARED_INSTALL_FILES = /(^|\/)\.pre-commit-config\.yaml$|^\.github\/(workflows|actions)\//;

export function isLockfile(path: string): boolean {
  return LOCKFILES.has(posix.basename(path));
}

/** Whether a change to the file can change what set-up installs. */
export function affectsInstall(path: string): boolean {
  const matchesEcosystem = ECOSYSTEMS.some(({ installFiles }) => installFiles?.test(path));
  return matchesEcosystem || isLockfile(path) || SHARED_INSTALL_FILES.test(path);
}

/**
 * Finds a package's entry in an npm, pnpm or Yarn lockfile. The range goes from the entry's heading to its version,
 * which is the line that an upgrade changes. `install` is npm's key for the entry, or the version for the others.
 */
export function findLockfileEntry(lines: string[], name: string, install: string): { line: number; endLine: number } {
  const headings = [`"${install}": {`, `"${name}": {`, `${name}@${install}`, `${name}/${install}`, `${name}@`];
  const candidates = lines.flatMap((text, index) => (text.includes(name) && /[:{]\s*$/.test(text) ? [index] : []));
  for (const heading of headings) {
    for (const index of candidates) {
      const text = lines[index]?.trim() ?? '';
      const spellings = [text, text.replace(/^["']?\/?/, '')];
      const rest = spellings.find((spelling) => spelling.startsWith(heading))?.slice(heading.length);
      if (rest === undefined) continue;
      const offset = lines.slice(index + 1, index + 3).findIndex((next) => /^\s*"?version"?[: ]/.test(next));
      const version = /([^\s"]+)"?,?\s*$/.exec(lines[index + 1 + offset] ?? '')?.[1];
      const matches = heading.endsWith('@') ? version === install : /^($|["':(_])/.test(rest);
      if (matches) return { line: index + 1, endLine: index + 2 + offset };
    }
  }
  return { line: 1, endLine: 1 };
}
