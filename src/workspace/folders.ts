import { existsSync, mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { messageOf, SluiceError } from '../errors.ts';
import { until } from '../waiting.ts';
import {
  alteredFiles,
  type Checkout,
  captureTree,
  copyInstalled,
  createCheckout,
  createdFiles,
  defuse,
  leftovers,
  readInside,
  showTree,
} from './checkout.ts';
import type { Command, CommandResult, Folder } from './command.ts';
import type { Repository } from './repository.ts';
import type { Sandbox } from './sandbox/sandbox.ts';

export interface WorkFolder extends Folder {
  /** `signal` ends this command sooner than the loan's would. */
  run(command: Command, signal?: AbortSignal): ReturnType<Folder['run']>;
  altered(): Promise<string[]>;
  /** The tree with what commands changed, in the paths that `keep` passes. */
  capture(keep?: (path: string) => boolean): Promise<string>;
}

/** A set-up command failed, so no other command can run on that tree. */
export class SetupFailed extends SluiceError {
  readonly command: Command;
  /** Unset if a limit ended the command. */
  readonly exitCode?: number;
  readonly log: string;

  constructor(command: Command, cause: string, result?: CommandResult) {
    const advice = 'Fix that, or change `setup` in .github/sluice.yml.';
    super('command_failed', `Set-up (${command.script}) failed: ${cause}. ${advice}`);
    this.command = command;
    this.exitCode = result?.exitCode;
    this.log = result?.log ?? '';
  }
}

export interface Loan {
  tree: string;
  /** The commit that git shows as checked out. By default the head. */
  commit?: string;
  /** The commands that install what the repository needs, and the tree to run them on. They run once for each pair. */
  setup?: { commands: Command[]; tree: string };
  signal: AbortSignal;
}

export interface Folders {
  /** Lends a folder that no other node sees meanwhile. */
  lend<T>(loan: Loan, work: (folder: WorkFolder) => Promise<T>): Promise<T>;
  /** Ends a set-up that nobody waits for any more. */
  close(): Promise<void>;
}

interface Pool {
  first: Checkout;
  idle: Checkout[];
  /** Called when a folder comes back. */
  waiting: (() => void)[];
}

export function openFolders(options: {
  repository: Repository;
  head: string;
  parent: string;
  sandbox(): Promise<Sandbox>;
}): Folders {
  const { repository, head, parent } = options;
  const pools = new Map<string, Promise<Pool>>();
  const closing = new AbortController();
  const home = join(parent, 'home');
  let count = 0;

  const create = (): Checkout => createCheckout(join(parent, String(++count)));

  async function run(
    checkout: Checkout,
    seenAt: string,
    command: Command,
    signal: AbortSignal,
  ): ReturnType<Folder['run']> {
    const place = {
      folder: checkout.root,
      seenAt,
      home,
      scratch: checkout.scratch,
      readable: repository.objectFolders,
    };
    return (await options.sandbox()).run(command, place, signal).finally(() => defuse(checkout));
  }

  async function prepare(setup: Loan['setup'], commit: string): Promise<Pool> {
    mkdirSync(home, { recursive: true });
    const first = create();
    if (setup) {
      await showTree(repository, first, setup.tree, commit);
      for (const command of setup.commands) {
        const online = { ...command, needsNetwork: true };
        const result = await run(first, first.root, online, closing.signal).catch((error: unknown) => {
          if (error instanceof SluiceError && error.kind === 'refused') throw error;
          throw new SetupFailed(command, messageOf(error).replace(/\.$/, ''));
        });
        const cause =
          result.exitCode === 127 ? 'a program that it needs is not installed' : `exit code ${result.exitCode}`;
        if (result.exitCode !== 0) throw new SetupFailed(command, cause, result);
      }
      first.installed = new Set(await leftovers(repository, first));
    }
    return { first, idle: [first], waiting: [] };
  }

  async function take(pool: Pool, isolated: boolean, signal: AbortSignal): Promise<Checkout> {
    // A Python environment names the folder that it was made in. Only the sandbox can show a copy at that path;
    // without one, a copy would import the other node's code, so nodes take turns.
    const { root, installed } = pool.first;
    const pinned = !isolated && [...installed].some((path) => existsSync(join(root, path, 'pyvenv.cfg')));
    while (pinned && pool.idle.length === 0) await until(new Promise<void>((wake) => pool.waiting.push(wake)), signal);
    const idle = pool.idle.pop();
    if (idle) return idle;
    const copy = create();
    const place = { folder: copy.root, seenAt: copy.root, home, scratch: copy.scratch, readable: [root] };
    await copyInstalled(pool.first, copy, async (command) => (await options.sandbox()).run(command, place, signal));
    return copy;
  }

  return {
    async lend({ tree, commit = head, setup, signal }, work) {
      const key = JSON.stringify(setup ?? null);
      const prepared = pools.get(key) ?? prepare(setup, commit);
      pools.set(key, prepared);
      const [pool, { isolated }] = await until(Promise.all([prepared, options.sandbox()]), signal);
      const checkout = await take(pool, isolated, signal);
      try {
        await showTree(repository, checkout, tree, commit);
        return await work({
          root: isolated ? pool.first.root : checkout.root,
          scratch: checkout.scratch,
          run: (command, sooner = signal) => run(checkout, pool.first.root, command, sooner),
          read: (path) => readInside(checkout, path),
          created: () => createdFiles(repository, checkout),
          altered: () => alteredFiles(repository, checkout),
          capture: (keep = () => true) => captureTree(repository, checkout, keep),
        });
      } finally {
        pool.idle.push(checkout);
        for (const wake of pool.waiting.splice(0)) wake();
      }
    },
    async close() {
      closing.abort();
      await Promise.allSettled(pools.values());
    },
  };
}
