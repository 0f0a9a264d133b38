import { spawn, spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import { homedir, tmpdir } from 'node:os';
import { dirname, join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import type { Splice } from '../../src/engine/findings/finding.ts';
import {
  type CommandFolder,
  type CommandResult,
  type ShellCommand,
  toShellScript,
} from '../../src/workspace/command.ts';
import type { Files } from '../../src/workspace/files.ts';

export type Tree = Record<string, string>;

const TOOLS = fileURLToPath(new URL('../../node_modules/.bin', import.meta.url));
const LOOPBACK_ONLY = new URL('../support/loopback-only.js', import.meta.url).href;
/** This folder comes last on PATH, so that the machine's `python3` is still used. */
const PYTHON_TOOLS = fileURLToPath(new URL('../../node_modules/.cache/python/bin', import.meta.url));
const MACHINE = {
  PATH: `${process.env.PATH}:${PYTHON_TOOLS}`,
  RUSTUP_HOME: process.env.RUSTUP_HOME ?? join(homedir(), '.rustup'),
};

export function filesOf(tree: Tree): Files {
  return {
    list: async () => Object.keys(tree).sort(),
    read: async (path) => (Object.hasOwn(tree, path) ? Buffer.from(tree[path] ?? '') : undefined),
    search: async () => [],
  };
}

export interface Checkout {
  folder: CommandFolder;
  files: Files;
  paths: string[];
  commands: ShellCommand[];
  text(path: string): string;
}

/**
 * Writes the tree to a temporary folder, with Sluice's own linters on PATH. Files that start with `#!` are executable.
 */
export function checkout(tree: Tree, env: Record<string, string> = {}): Checkout {
  const base = realpathSync(mkdtempSync(join(tmpdir(), 'sluice-toolchain-')));
  onTestFinished(() => rmSync(base, { recursive: true, force: true }));
  const [root, scratch] = [join(base, 'repo'), join(base, 'scratch dir')];
  for (const path of [root, scratch]) mkdirSync(path);
  for (const [path, text] of Object.entries(tree)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text, { mode: text.startsWith('#!') ? 0o755 : 0o644 });
  }
  const clean = {
    ...MACHINE,
    PATH: `${TOOLS}:${MACHINE.PATH}`,
    HOME: base,
    NODE_OPTIONS: `--import ${LOOPBACK_ONLY}`,
    npm_config_update_notifier: 'false',
    ...env,
  };
  const commands: ShellCommand[] = [];
  const folder: CommandFolder = {
    root,
    scratch,
    run(command) {
      commands.push(command);
      return run(toShellScript(command), root, { ...clean, ...command.env });
    },
    read: (path) => readFile(resolve(root, path)).catch(() => undefined),
    listCreatedFiles: async () =>
      readdirSync(root, { recursive: true, withFileTypes: true })
        .filter((entry) => entry.isFile())
        .map((entry) => relative(root, join(entry.parentPath, entry.name)))
        .filter((path) => !Object.hasOwn(tree, path)),
  };
  const text = (path: string): string => readFileSync(join(root, path), 'utf8');
  return { folder, files: filesOf(tree), paths: Object.keys(tree), commands, text };
}

function run(script: string, cwd: string, env: NodeJS.ProcessEnv): Promise<CommandResult> {
  const child = spawn('/bin/sh', ['-c', script], { cwd, env, stdio: ['ignore', 'pipe', 'pipe'] });
  const stdout: Buffer[] = [];
  const log: Buffer[] = [];
  child.stdout.on('data', (chunk) => stdout.push(chunk) && log.push(chunk));
  child.stderr.on('data', (chunk) => log.push(chunk));
  return new Promise((done, fail) => {
    child.on('error', fail);
    child.on('close', (code) =>
      done({
        exitCode: code ?? 137,
        stdout: Buffer.concat(stdout),
        log: Buffer.concat(log).toString(),
        fullLog: Buffer.concat(log),
      }),
    );
  });
}

export function works(script: string): boolean {
  return spawnSync('/bin/sh', ['-c', script], { env: MACHINE }).status === 0;
}

export function fixture(name: string): string {
  return readFileSync(new URL(`../fixtures/reports/${name}`, import.meta.url), 'utf8');
}

export function spliced(text: string, fix: Splice[] | undefined): string | undefined {
  return fix?.reduceRight((result, { start, end, text }) => result.slice(0, start) + text + result.slice(end), text);
}

/** Whether to run a test that needs this program. In CI it always runs, so that a missing program is noticed. */
export function available(script: string): boolean {
  return Boolean(process.env.CI) || works(script);
}
