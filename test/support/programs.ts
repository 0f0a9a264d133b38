import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './processes.ts';

/**
 * Returns the path of the first of `names` that is installed. If none is, the test is skipped, except in CI, where it
 * fails. `skip` is the function in the test's context.
 */
export function requireProgram(names, skip) {
  const folders = [...process.env.PATH.split(':'), join(ROOT, 'node_modules/.cache/bin')];
  const program = names.flatMap((name) => folders.map((folder) => join(folder, name))).find(existsSync);
  if (program) return program;
  const reason = `${names.join(' or ')} is not installed.`;
  if (process.env.CI) throw new Error(reason);
  return skip(reason);
}
