// Keeps a copy of what a set-up installed, so that a set-up with the same inputs does not have to run. A copy is made
// before any other command runs in the checkout, and it is outside the home folder, so no command can change it.

import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tryOr } from '../../collections.ts';
import { type Checkout, removeFolder } from '../checkout.ts';
import type { CommandFolder, ShellCommand } from '../command.ts';
import { listFolder } from '../sandbox/paths.ts';

/** Describes a set-up whose result may depend only on a few files, and not on the source code. */
export interface SetupInputs {
  /** A hash of the commands and of those files. */
  key: string;
  /** A command whose output identifies the toolchain. */
  printToolchain: ShellCommand;
  /** How long a saved install may be used. */
  maxAgeMs: number;
  /** Called after set-up. Returns false if what was installed may depend on other files after all. */
  isComplete(read: CommandFolder['read']): Promise<boolean>;
}

/** Files that set-up installed, and the folder that contains them. */
export type InstalledFiles = Pick<Checkout, 'root' | 'installed'>;

interface InstallRecord {
  installed: string[];
  savedAt: number;
  /** Whether later runs may use it. */
  outlivesRun: boolean;
}

const RECORD = 'record.json';

function readRecord(entry: string): InstallRecord | undefined {
  return tryOr(() => JSON.parse(readFileSync(join(entry, RECORD), 'utf8')) as InstallRecord, undefined);
}

export function findSavedInstall(folder: string, key: string, maxAgeMs: number): InstalledFiles | undefined {
  const record = readRecord(join(folder, key));
  if (!record || Date.now() - record.savedAt > maxAgeMs) return undefined;
  return { root: join(folder, key, 'files'), installed: new Set(record.installed) };
}

/** `copyTo` must copy the `installed` paths to `root`. The record is written last, so a partial copy is never used. */
export async function saveInstall(
  folder: string,
  key: string,
  { installed, outlivesRun }: { installed: ReadonlySet<string>; outlivesRun: boolean },
  copyTo: (target: Pick<Checkout, 'root' | 'scratch'>) => Promise<void>,
): Promise<InstalledFiles> {
  const entry = join(folder, key);
  const root = join(entry, 'files');
  await removeFolder(entry);
  mkdirSync(root, { recursive: true });
  await copyTo({ root, scratch: join(entry, 'scratch') });
  const record: InstallRecord = { installed: [...installed], savedAt: Date.now(), outlivesRun };
  writeFileSync(join(entry, RECORD), JSON.stringify(record));
  return { root, installed };
}

/** Lists the installs that later runs may use, the newest first. */
export function listSavedInstalls(folder: string): { name: string; savedAt: number }[] {
  return listFolder(folder)
    .flatMap(({ name }) => {
      const record = readRecord(join(folder, name));
      return record?.outlivesRun ? [{ name, savedAt: record.savedAt }] : [];
    })
    .sort((a, b) => b.savedAt - a.savedAt);
}

/** Installs are large, so only the newest is kept for later runs. Returns whether there is one. */
export async function pruneSavedInstalls(folder: string): Promise<boolean> {
  const [newest] = listSavedInstalls(folder);
  for (const { name } of listFolder(folder)) if (name !== newest?.name) await removeFolder(join(folder, name));
  return newest !== undefined;
}
