// Runs the commands of one run in the sandbox. They share a home folder, which contains the package caches.

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { lazy } from '../async.ts';
import { messageOf, SluiceError } from '../errors.ts';
import { type CacheScope, openPackageCache, type PackageCache } from './cache/cache.ts';
import { writeHomeSettings } from './cache/home.ts';
import type { InstalledFiles } from './cache/saved-installs.ts';
import { type Checkout, removeFolder } from './checkout.ts';
import type { CommandResult, ShellCommand } from './command.ts';
import { joinNul } from './git.ts';
import type { SandboxFolders } from './sandbox/mounts.ts';
import type { Sandbox } from './sandbox/sandbox.ts';

export interface CommandRunner {
  run(command: ShellCommand, folders: Omit<SandboxFolders, 'home'>, signal: AbortSignal): Promise<CommandResult>;
  /**
   * Copies the files that set-up installed. They are not linked, because a build in one checkout must not change
   * another. The copy runs in the sandbox, because a command that is running in `from` could replace a folder there
   * with a link to any path on the machine. If the copy fails, nothing of it is left.
   */
  copy(from: InstalledFiles, to: Pick<Checkout, 'root' | 'scratch'>, signal: AbortSignal): Promise<void>;
  /** Whether all commands so far have run in this folder. */
  hasRunOnlyIn(folder: string): boolean;
  /** The folder for saved installs. Later runs get it only if the sandbox keeps commands from writing to it. */
  installsFolder(): Promise<string>;
  /** Ends the commands that are still running, and saves the caches for the next run. */
  close(): Promise<void>;
}

const COPY_EACH = `for path; do
  [ -e "$0/$path" ] || [ -L "$0/$path" ] || continue
  mkdir -p "./$(dirname "./$path")" && cp -RPp "$0/$path" "./$path" || exit 255
done`;

export function openCommandRunner(options: {
  /** The home folder is created here if there is no cache. */
  parent: string;
  cache?: CacheScope;
  sandbox(): Promise<Sandbox>;
  notice(message: string): void;
}): CommandRunner {
  const closing = new AbortController();
  const running = new Set<Promise<CommandResult>>();
  const usedFolders = new Set<string>();
  let cache: PackageCache | undefined;

  const openHome = lazy(async () => {
    try {
      cache ??= options.cache && (await openPackageCache(options.cache));
    } catch (error) {
      options.notice(`Package caches are not kept, because their folder cannot be used: ${messageOf(error)}`);
    }
    const home = cache?.home ?? join(options.parent, 'home');
    writeHomeSettings(home);
    return home;
  });

  const start: CommandRunner['run'] = async (command, folders, signal) => {
    closing.signal.throwIfAborted();
    usedFolders.add(folders.folder);
    const sandbox = await options.sandbox();
    const home = await openHome();
    // Gradle asks Java for the home folder, and Java ignores HOME.
    const env = { GRADLE_USER_HOME: join(home, '.gradle'), ...command.env };
    return sandbox.run({ ...command, env }, { ...folders, home }, AbortSignal.any([signal, closing.signal]));
  };

  const run: CommandRunner['run'] = (command, folders, signal) => {
    const result = start(command, folders, signal);
    running.add(result);
    return result.finally(() => running.delete(result));
  };

  return {
    run,
    async copy(from, { root, scratch }, signal) {
      if (from.installed.size === 0) return;
      const list = join(scratch, 'installed');
      mkdirSync(scratch, { recursive: true });
      writeFileSync(list, joinNul([...from.installed]));
      const env = { COPY_EACH, FROM: from.root, LIST: list };
      const command = { script: 'xargs -0 sh -c "$COPY_EACH" "$FROM" < "$LIST"', env };
      const folders = { folder: root, mountPath: root, scratch, readable: [from.root] };
      try {
        const { exitCode, log } = await run(command, folders, signal);
        if (exitCode === 0) return;
        throw new SluiceError('transient_error', `Could not copy what set-up installed: ${log.trim()}`);
      } catch (error) {
        for (const path of from.installed) await removeFolder(join(root, path));
        throw error;
      }
    },
    hasRunOnlyIn: (folder) => usedFolders.size === 1 && usedFolders.has(folder),
    async installsFolder() {
      const [{ isolated }] = await Promise.all([options.sandbox(), openHome()]);
      return isolated && cache ? cache.installs : join(options.parent, 'installs');
    },
    async close() {
      closing.abort();
      await Promise.allSettled(running);
      const used = cache;
      cache = undefined;
      await used?.close((await options.sandbox()).secrets);
    },
  };
}
