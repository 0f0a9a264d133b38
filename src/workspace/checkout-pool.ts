// Gives nodes checkouts to run commands in. Set-up runs once, and checkouts are reused. Nodes that run in parallel get
// copies of what set-up installed.

import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { lazy, untilAborted } from '../async.ts';
import { getOrCreate } from '../collections.ts';
import { debug, debugError } from '../log.ts';
import type { CacheScope } from './cache/cache.ts';
import type { InstalledFiles, SetupInputs } from './cache/saved-installs.ts';
import {
  type Checkout,
  captureTree,
  checkOutTree,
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
import { openCommandRunner } from './command-runner.ts';
import type { Repository } from './repository.ts';
import type { Sandbox } from './sandbox/sandbox.ts';
import { createInstaller } from './set-up.ts';

export { SetupFailed } from './set-up.ts';

/** A checkout as a node sees it. */
export interface WorkFolder extends CommandFolder {
  /** If `signal` is given, it replaces the request's signal for this command. */
  run(command: ShellCommand, signal?: AbortSignal): Promise<CommandResult>;
  listModifiedFiles(): Promise<string[]>;
  /** Returns the tree that includes the commands' changes to the paths for which `keep` returns true. */
  captureTree(keep?: (path: string) => boolean): Promise<string>;
}

interface CheckoutRequest {
  tree: string;
  /** The commit that git reports as checked out. The default is the head. */
  commit?: string;
  /** The commands that install dependencies, and the tree to run them on. They run once for each such pair. */
  setup?: { commands: ShellCommand[]; tree: string; inputs?: SetupInputs };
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
  /** Further checkouts copy the installed files from here. */
  source: InstalledFiles;
  idle: Checkout[];
  /** The first of these functions gets the next checkout that becomes idle. */
  waiting: ((checkout: Checkout) => void)[];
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
  const setUp = createInstaller(runner, closing.signal);
  const copies: Promise<void>[] = [];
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
    const group = { first, source: first, idle: [first], waiting: [] };
    if (!setup?.commands.length) return group;
    const run = await prepareCheckout(first, first.root, setup.tree, commit);
    const source = await setUp({
      ...setup,
      checkout: first,
      run: (command) => run(command, closing.signal),
      record: async () => (await fullClone()).recordSetup(first, setup.tree),
    });
    return { ...group, source };
  }

  /** Takes the first checkout that becomes idle. That is a new copy, unless another node ends before the copy does. */
  async function acquire(group: CheckoutGroup, isolated: boolean, signal: AbortSignal): Promise<Checkout> {
    // A Python virtual environment contains the path that it was created at, and only the sandbox can mount a copy at
    // that path. Without the sandbox, a copy would import another node's code, so nodes wait for the one checkout.
    const { root, installed } = group.first;
    const mustShare = !isolated && [...installed].some((path) => existsSync(join(root, path, 'pyvenv.cfg')));
    const idle = group.idle.pop();
    if (idle) return idle;
    const next = new Promise<Checkout>((resolve) => group.waiting.push(resolve));
    if (!mustShare) copies.push(addCopy(group));
    return untilAborted(next, signal).catch((error: unknown) => {
      void next.then((checkout) => release(group, checkout));
      throw error;
    });
  }

  /** A copy can fail because a command removes files in its source. The nodes then share the other checkouts. */
  async function addCopy(group: CheckoutGroup): Promise<void> {
    try {
      const copy = { ...newCheckout(), installed: group.first.installed, gitSettings: group.first.gitSettings };
      await runner.copy(group.source, copy, closing.signal);
      release(group, copy);
    } catch (error) {
      if (!closing.signal.aborted) debugError('copying a checkout', error);
    }
  }

  return {
    async withCheckout({ tree, commit = head, setup, signal }, work) {
      const key = JSON.stringify(setup ? [setup.commands, setup.tree, commit] : null);
      if (setup)
        debug('decision', groups.has(key) ? 'Reusing an earlier set-up' : 'Running set-up', { tree: setup.tree });
      const prepared = getOrCreate(groups, key, () => createGroup(setup, commit));
      const [group, { isolated }] = await untilAborted(Promise.all([prepared, options.sandbox(), fullClone()]), signal);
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
        release(group, checkout);
      }
    },
    async close() {
      closing.abort();
      await Promise.allSettled([...groups.values(), ...copies]);
      await runner.close();
    },
  };
}

function release(group: CheckoutGroup, checkout: Checkout): void {
  const handOver = group.waiting.shift();
  if (handOver) handOver(checkout);
  else group.idle.push(checkout);
}
