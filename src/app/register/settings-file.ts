// Writes a new App's credentials to the file that `sluice serve` reads.

import { accessSync, constants, lstatSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { usageError } from '../../errors.ts';
import type { Environment } from '../../workspace/git.ts';
import { SETTINGS_FILE } from '../settings.ts';

/** GitHub hands out the private key only once, so this is checked before the App is created. */
export function assertCanWriteSettings(): void {
  const path = resolve(SETTINGS_FILE);
  if (pathExists(path))
    throw usageError(`${path} already exists, and Sluice never overwrites it. Move it, or use another folder.`);
  try {
    accessSync('.', constants.W_OK);
  } catch {
    throw usageError(`Sluice cannot write ${path}. Run the command in a folder that this user may write to.`);
  }
}

/** Returns the file's path. If the settings file has appeared in the meantime, the name ends with the App's id. */
export function writeSettings(variables: Environment): string {
  const path = resolve(pathExists(SETTINGS_FILE) ? `${SETTINGS_FILE}.${variables.APP_ID}` : SETTINGS_FILE);
  const lines = Object.entries(variables).flatMap(([name, value]) => (value ? `${name}=${quote(value)}\n` : []));
  const heading = '# The settings of the Sluice App. This file contains secrets, so never commit it.\n';
  writeFileSync(path, heading + lines.join(''), { flag: 'wx', mode: 0o600 });
  return path;
}

/** Keeps each value on one line, which Node, Docker and a shell can all read. */
function quote(value: string): string {
  return /^[\w.:-]+$/.test(value) ? value : JSON.stringify(value);
}

function pathExists(path: string): boolean {
  return lstatSync(path, { throwIfNoEntry: false }) !== undefined;
}
