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
