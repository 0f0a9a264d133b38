import { join } from 'node:path';
import { lazy } from '../async.ts';
import { messageOf } from '../errors.ts';
import { type CacheScope, openPackageCache, type PackageCache } from './cache/cache.ts';
import { writeHomeSettings } from './cache/home.ts';
import type { CommandResult, ShellCommand } from './command.ts';
import type { SandboxFolders } from './sandbox/mounts.ts';
import type { Sandbox } from './sandbox/sandbox.ts';

/** Runs the commands of one run. They share a home folder, which contains the package caches. */
interface CommandRunner {
  run(command: ShellCommand, folders: Omit<SandboxFolders, 'home'>, signal: AbortSignal): Promise<CommandResult>;
  /** Ends the commands that are still running, and saves the caches for the next run. */
  close(): Promise<void>;
}

export function openCommandRunner(options: {
  /** The home folder is created here if there is no cache. */
  parent: string;
  cache?: CacheScope;
  sandbox(): Promise<Sandbox>;
  notice(message: string): void;
}): CommandRunner {
  const closing = new AbortController();
  const running = new Set<Promise<CommandResult>>();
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
    const sandbox = await options.sandbox();
    const home = await openHome();
    // Gradle asks Java for the home folder, and Java ignores HOME.
    const env = { GRADLE_USER_HOME: join(home, '.gradle'), ...command.env };
    return sandbox.run({ ...command, env }, { ...folders, home }, AbortSignal.any([signal, closing.signal]));
  };

  return {
    run(command, folders, signal) {
      const result = start(command, folders, signal);
      running.add(result);
      return result.finally(() => running.delete(result));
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
