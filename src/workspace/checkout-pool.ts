// Gives nodes checkouts to run commands in. Set-up runs once, and checkouts are reused. Nodes that run in parallel get
// copies of what set-up installed.

import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { lazy, untilAborted } from '../async.ts';
import { getOrCreate } from '../collections.ts';
import { messageOf, SluiceError } from '../errors.ts';
import { debug } from '../log.ts';
import type { CacheScope, PackageCache } from './cache/cache.ts';
import { openPackageCache } from './cache/cache.ts';
import { writeHomeSettings } from './cache/home.ts';
import {
  type Checkout,
  captureTree,
  checkOutTree,
  copyInstalled,
  createCheckout,
  listCreatedFiles,
  listModifiedFiles,
  makeSafeForGit,
  readCheckoutFile,
  removeFolder,
} from './checkout.ts';
import { openFullClone } from './clone/full-clone.ts';
import type { CloneOrigin } from './clone/origin.ts';
import type { CommandFolder, CommandResult, ShellCommand } from './command.ts';
import type { Repository } from './repository.ts';
import type { SandboxFolders } from './sandbox/mounts.ts';
import type { Sandbox } from './sandbox/sandbox.ts';

/** A checkout as a node sees it. */
export interface WorkFolder extends CommandFolder {
  /** If `signal` is given, it replaces the request's signal for this command. */
  run(command: ShellCommand, signal?: AbortSignal): Promise<CommandResult>;
  listModifiedFiles(): Promise<string[]>;
  /** Returns the tree that includes the commands' changes to the paths for which `keep` returns true. */
  captureTree(keep?: (path: string) => boolean): Promise<string>;
}

/** A set-up command failed, so no other command can run on that tree. */
export class SetupFailed extends SluiceError {
  readonly command: ShellCommand;
  /** Unset if a limit ended the command. */
  readonly exitCode?: number;
  readonly log: string;

  constructor(command: ShellCommand, cause: string, result?: CommandResult) {
    const advice = 'Fix that, or change `setup` in .github/sluice.yml.';
    super('command_failed', `Set-up (${command.script}) failed: ${cause}. ${advice}`);
    this.command = command;
    this.exitCode = result?.exitCode;
    this.log = result?.log ?? '';
  }
}

interface CheckoutRequest {
  tree: string;
  /** The commit that git reports as checked out. The default is the head. */
  commit?: string;
  /** The commands that install dependencies, and the tree to run them on. They run once for each such pair. */
  setup?: { commands: ShellCommand[]; tree: string };
  signal: AbortSignal;
}

/** The checkouts of one job. */
export interface CheckoutPool {
  /** Calls `work` with a checkout that no other node uses until `work` ends. */
  withCheckout<T>(request: CheckoutRequest, work: (folder: WorkFolder) => Promise<T>): Promise<T>;
  /** Ends any set-up that is still running, and saves the package caches for the next run. */
  close(): Promise<void>;
}

/** The checkouts that share one set-up. */
interface CheckoutGroup {
  /** The checkout in which set-up ran. */
  first: Checkout;
  idle: Checkout[];
  /** These functions are called when a checkout becomes idle. */
  waiting: (() => void)[];
}

export function openCheckoutPool(options: {
  repository: Repository;
  head: string;
  parent: string;
  sandbox(): Promise<Sandbox>;
  origin?: CloneOrigin;
  cache?: CacheScope;
  /** Receives a message for the report if a part of the checkout, such as a submodule, is missing. */
  notice?(message: string): void;
}): CheckoutPool {
  const { repository, head, parent, origin, notice = () => {} } = options;
  const groups = new Map<string, Promise<CheckoutGroup>>();
  const closing = new AbortController();
  const runner = openCommandRunner({ ...options, notice });
  const fullClone = lazy(() => openFullClone({ repository, head, origin, notice }));
  let count = 0;

  const newCheckout = (): Checkout => createCheckout(join(parent, String(++count)), origin?.name ?? 'repo');

  /** Checks out a tree and returns a function that runs commands on it. The first command fetches the history. */
  async function prepareCheckout(
    checkout: Checkout,
    mountPath: string,
    tree: string,
    commit: string,
  ): Promise<(command: ShellCommand, signal: AbortSignal) => Promise<CommandResult>> {
    const { clone, fetch, addGitFolders } = await fullClone();
    await Promise.all([checkOutTree(clone, checkout, tree), removeFolder(checkout.scratch)]);
    mkdirSync(checkout.scratch);
    const { isolated, refusesCommands } = await options.sandbox();
    const fetchOnce = lazy(() => fetch(tree));
    const addGitFoldersOnce = lazy(() => addGitFolders(checkout, tree, commit));
    return async (command: ShellCommand, signal: AbortSignal): Promise<CommandResult> => {
      // Only the fetch may be abandoned on abort. The next step writes to the checkout, and no write may still be in
      // progress when another node gets it.
      if (!refusesCommands) await untilAborted(fetchOnce(), signal);
      const git = refusesCommands ? { commit, objectFolders: [] } : await addGitFoldersOnce();
      const env = { GITHUB_WORKSPACE: isolated ? mountPath : checkout.root, GITHUB_SHA: git.commit, ...command.env };
      const folders = { folder: checkout.root, mountPath, scratch: checkout.scratch, readable: git.objectFolders };
      return runner.run({ ...command, env }, folders, signal).finally(() => makeSafeForGit(checkout));
    };
  }

  async function createGroup(setup: CheckoutRequest['setup'], commit: string): Promise<CheckoutGroup> {
    const first = newCheckout();
    if (setup?.commands.length) {
      const run = await prepareCheckout(first, first.root, setup.tree, commit);
      for (const command of setup.commands) {
        const result = await run({ needsNetwork: true, ...command }, closing.signal).catch((error: unknown) => {
          if (error instanceof SluiceError && error.kind === 'refused') throw error;
          throw new SetupFailed(command, messageOf(error).replace(/\.$/, ''));
        });
        const { exitCode } = result;
        const cause = exitCode === 127 ? 'a program that it needs is not installed' : `exit code ${exitCode}`;
        if (exitCode !== 0) throw new SetupFailed(command, cause, result);
      }
      await (await fullClone()).recordSetup(first, setup.tree);
    }
    return { first, idle: [first], waiting: [] };
  }

  async function acquire(group: CheckoutGroup, isolated: boolean, signal: AbortSignal): Promise<Checkout> {
    // A Python virtual environment contains the path that it was created at, and only the sandbox can mount a copy at
    // that path. Without the sandbox, a copy would import another node's code, so nodes wait for the one checkout.
    const { root, installed } = group.first;
    const mustShare = !isolated && [...installed].some((path) => existsSync(join(root, path, 'pyvenv.cfg')));
    while (mustShare && group.idle.length === 0)
      await untilAborted(new Promise<void>((wake) => group.waiting.push(wake)), signal);
    const idle = group.idle.pop();
    if (idle) return idle;
    const copy = newCheckout();
    const folders = { folder: copy.root, mountPath: copy.root, scratch: copy.scratch, readable: [root] };
    await copyInstalled(group.first, copy, (command) => runner.run(command, folders, signal));
    return copy;
  }

  return {
    async withCheckout({ tree, commit = head, setup, signal }, work) {
      const key = JSON.stringify(setup ? [setup, commit] : null);
      if (setup)
        debug('decision', groups.has(key) ? 'Reusing an earlier set-up' : 'Running set-up', { tree: setup.tree });
      const prepared = getOrCreate(groups, key, () => createGroup(setup, commit));
      const [group, { isolated }] = await untilAborted(Promise.all([prepared, options.sandbox()]), signal);
      const checkout = await acquire(group, isolated, signal);
      try {
        const { clone } = await fullClone();
        const run = await prepareCheckout(checkout, group.first.root, tree, commit);
        return await work({
          root: isolated ? group.first.root : checkout.root,
          scratch: checkout.scratch,
          run: (command, commandSignal = signal) => run(command, commandSignal),
          read: (path) => readCheckoutFile(checkout, path),
          listCreatedFiles: () => listCreatedFiles(clone, checkout),
          listModifiedFiles: () => listModifiedFiles(clone, checkout),
          captureTree: (keep = () => true) => captureTree(clone, checkout, tree, keep),
        });
      } finally {
        group.idle.push(checkout);
        for (const wake of group.waiting.splice(0)) wake();
      }
    },
    async close() {
      closing.abort();
      await Promise.allSettled(groups.values());
      await runner.close();
    },
  };
}

interface CommandRunner {
  run(command: ShellCommand, folders: Omit<SandboxFolders, 'home'>, signal: AbortSignal): Promise<CommandResult>;
  /** Ends the commands that are still running, and saves the caches for the next run. */
  close(): Promise<void>;
}

/** Returns a runner for the commands of one run. They share a home folder, which contains the package caches. */
function openCommandRunner(options: {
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

  async function start(
    command: ShellCommand,
    folders: Omit<SandboxFolders, 'home'>,
    signal: AbortSignal,
  ): Promise<CommandResult> {
    closing.signal.throwIfAborted();
    const sandbox = await options.sandbox();
    const home = await openHome();
    // Gradle asks Java for the home folder, and Java ignores HOME.
    const env = { GRADLE_USER_HOME: join(home, '.gradle'), ...command.env };
    return sandbox.run({ ...command, env }, { ...folders, home }, AbortSignal.any([signal, closing.signal]));
  }

  return {
    run(command: ShellCommand, folders: Omit<SandboxFolders, 'home'>, signal: AbortSignal): Promise<CommandResult> {
      const result = start(command, folders, signal);
      running.add(result);
      return result.finally(() => running.delete(result));
    },
    /** Ends the commands that are still running, and saves the caches for the next run. */
    async close(): Promise<void> {
      closing.abort();
      await Promise.allSettled(running);
      const used = cache;
      cache = undefined;
      await used?.close((await options.sandbox()).secrets);
    },
  };
}
