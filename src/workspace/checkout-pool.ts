import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { lazy, untilAborted } from '../async.ts';
import { messageOf, SluiceError } from '../errors.ts';
import type { CacheScope } from './cache/cache.ts';
import { captureTree, listModifiedFiles } from './capture.ts';
import {
  type Checkout,
  checkOutTree,
  copyInstalled,
  createCheckout,
  listCreatedFiles,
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

export interface WorkFolder extends CommandFolder {
  /** `signal` ends this command sooner than the loan's would. */
  run(command: ShellCommand, signal?: AbortSignal): ReturnType<CommandFolder['run']>;
  listModifiedFiles(): Promise<string[]>;
  /** The tree with what commands changed, in the paths that `keep` passes. */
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

export interface CheckoutRequest {
  tree: string;
  /** The commit that git shows as checked out. By default the head. */
  commit?: string;
  /** The commands that install what the repository needs, and the tree to run them on. They run once for each pair. */
  setup?: { commands: ShellCommand[]; tree: string };
  signal: AbortSignal;
}

export interface CheckoutPool {
  /** Lends a folder that no other node sees meanwhile. */
  withCheckout<T>(loan: CheckoutRequest, work: (folder: WorkFolder) => Promise<T>): Promise<T>;
  /** Ends a set-up that nobody waits for any more, and keeps the package caches for the next run. */
  close(): Promise<void>;
}

type RunCommand = (command: ShellCommand, signal: AbortSignal) => Promise<CommandResult>;

interface CheckoutGroup {
  first: Checkout;
  idle: Checkout[];
  /** Called when a folder comes back. */
  waiting: (() => void)[];
}

export function openCheckoutPool(options: {
  repository: Repository;
  head: string;
  parent: string;
  sandbox(): Promise<Sandbox>;
  origin?: CloneOrigin;
  cache?: CacheScope;
  /** Receives what the report must say about a part of the checkout that could not be provided. */
  notice?(message: string): void;
}): CheckoutPool {
  const { repository, head, parent, origin, notice = () => {} } = options;
  const pools = new Map<string, Promise<CheckoutGroup>>();
  const closing = new AbortController();
  const runner = openCommandRunner({ ...options, notice });
  const fullClone = lazy(() => openFullClone({ repository, head, origin, notice }));
  let count = 0;

  const create = (): Checkout => createCheckout(join(parent, String(++count)), origin?.name ?? 'repo');

  /** Checks a tree out, and returns the function that runs commands on it. History is fetched for the first one. */
  async function show(checkout: Checkout, seenAt: string, tree: string, commit: string): Promise<RunCommand> {
    const { clone, fetch, complete } = await fullClone();
    await Promise.all([checkOutTree(clone, checkout, tree), removeFolder(checkout.scratch)]);
    mkdirSync(checkout.scratch);
    const { isolated, refusesCommands } = await options.sandbox();
    const fetched = lazy(() => fetch(tree));
    const completed = lazy(() => complete(checkout, tree, commit));
    return async (command, signal) => {
      // Only the fetch may be abandoned: nothing may still write here when the folder is lent again.
      if (!refusesCommands) await untilAborted(fetched(), signal);
      const shown = refusesCommands ? { commit, objectFolders: [] } : await completed();
      const env = { GITHUB_WORKSPACE: isolated ? seenAt : checkout.root, GITHUB_SHA: shown.commit, ...command.env };
      const place = { folder: checkout.root, seenAt, scratch: checkout.scratch, readable: shown.objectFolders };
      return runner.run({ ...command, env }, place, signal).finally(() => makeSafeForGit(checkout));
    };
  }

  async function prepare(setup: CheckoutRequest['setup'], commit: string): Promise<CheckoutGroup> {
    const first = create();
    if (setup?.commands.length) {
      const run = await show(first, first.root, setup.tree, commit);
      for (const command of setup.commands) {
        const online = { ...command, needsNetwork: true };
        const result = await run(online, closing.signal).catch((error: unknown) => {
          if (error instanceof SluiceError && error.kind === 'refused') throw error;
          throw new SetupFailed(command, messageOf(error).replace(/\.$/, ''));
        });
        const cause =
          result.exitCode === 127 ? 'a program that it needs is not installed' : `exit code ${result.exitCode}`;
        if (result.exitCode !== 0) throw new SetupFailed(command, cause, result);
      }
      await (await fullClone()).recordSetup(first, setup.tree);
    }
    return { first, idle: [first], waiting: [] };
  }

  async function take(pool: CheckoutGroup, isolated: boolean, signal: AbortSignal): Promise<Checkout> {
    // A Python environment names the folder that it was made in. Only the sandbox can show a copy at that path;
    // without one, a copy would import the other node's code, so nodes take turns.
    const { root, installed } = pool.first;
    const pinned = !isolated && [...installed].some((path) => existsSync(join(root, path, 'pyvenv.cfg')));
    while (pinned && pool.idle.length === 0)
      await untilAborted(new Promise<void>((wake) => pool.waiting.push(wake)), signal);
    const idle = pool.idle.pop();
    if (idle) return idle;
    const copy = create();
    const place = { folder: copy.root, seenAt: copy.root, scratch: copy.scratch, readable: [root] };
    await copyInstalled(pool.first, copy, (command) => runner.run(command, place, signal));
    return copy;
  }

  return {
    async withCheckout({ tree, commit = head, setup, signal }, work) {
      const key = JSON.stringify(setup ? [setup, commit] : null);
      const prepared = pools.get(key) ?? prepare(setup, commit);
      pools.set(key, prepared);
      const [pool, { isolated }] = await untilAborted(Promise.all([prepared, options.sandbox()]), signal);
      const checkout = await take(pool, isolated, signal);
      try {
        const { clone } = await fullClone();
        const run = await show(checkout, pool.first.root, tree, commit);
        return await work({
          root: isolated ? pool.first.root : checkout.root,
          scratch: checkout.scratch,
          run: (command, sooner = signal) => run(command, sooner),
          read: (path) => readCheckoutFile(checkout, path),
          listCreatedFiles: () => listCreatedFiles(clone, checkout),
          listModifiedFiles: () => listModifiedFiles(clone, checkout),
          captureTree: (keep = () => true) => captureTree(clone, checkout, tree, keep),
        });
      } finally {
        pool.idle.push(checkout);
        for (const wake of pool.waiting.splice(0)) wake();
      }
    },
    async close() {
      closing.abort();
      await Promise.allSettled(pools.values());
      await runner.close();
    },
  };
}
