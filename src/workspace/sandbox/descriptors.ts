// Prepares the file descriptors that a command starts with.

import { constants, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { tryOr } from '../../collections.ts';
import { debugError } from '../../log.ts';
import { runSystemProgram } from '../system-programs.ts';
import type { StreamName } from './output.ts';
import { listFolder } from './paths.ts';

interface Pipe {
  reader: Socket;
  /** The descriptor to pass to the child process. The caller closes it afterwards. */
  writer: number;
}

type PipeEnds = [reader: number, writer: number];

/**
 * Creating pipes needs a `mkfifo` process, so they are created for several commands at once. Each is used only once.
 */
const PIPES_AT_ONCE = 16;
const sparePipes: PipeEnds[] = [];

const O_CLOEXEC = 0o2000000;
let replacements: (number | 'ignore')[] | undefined;

/**
 * Opens real pipes for a command's output. By default Node gives a child process sockets, on which `> /dev/stderr` and
 * `--output /dev/stdout` fail. Returns undefined if pipes cannot be created, because sockets work for nearly every
 * command.
 */
export async function openPipes(tempFolder: string): Promise<Record<StreamName, Pipe> | undefined> {
  if (sparePipes.length === 0) sparePipes.push(...(await makePipes(tempFolder)));
  const [stdout, stderr] = sparePipes.splice(0, 2).map(([fd, writer]) => ({
    reader: new Socket({ fd, readable: true, writable: false }),
    writer,
  }));
  return stdout && stderr && { stdout, stderr };
}

async function makePipes(tempFolder: string): Promise<PipeEnds[]> {
  let folder: string | undefined;
  try {
    const created = mkdtempSync(join(tempFolder, 'sluice-'));
    folder = created;
    const paths = Array.from({ length: PIPES_AT_ONCE }, (_, index) => join(created, String(index)));
    await runSystemProgram('mkfifo', paths);
    return paths.map((path) => [
      openSync(path, constants.O_RDONLY | constants.O_NONBLOCK),
      openSync(path, constants.O_WRONLY),
    ]);
  } catch (error) {
    debugError('creating pipes for a command', error);
    return [];
  } finally {
    if (folder) rmSync(folder, { recursive: true, force: true });
  }
}

/**
 * Returns the entries of `stdio` from descriptor `first` onwards. The process that started Sluice may have left
 * descriptors open. Node and bubblewrap would both pass them on to commands, so they are replaced with /dev/null.
 */
export function maskInheritedDescriptors(first: number): (number | 'ignore')[] {
  if (replacements === undefined) {
    const inherited = listFolder('/proc/self/fdinfo')
      .map(({ name }) => Number(name))
      .filter((fd) => fd > 2 && survivesExec(fd));
    const devNull = inherited.length > 0 ? openSync('/dev/null', 'r') : 'ignore';
    const length = Math.max(-1, ...inherited) + 1;
    replacements = Array.from({ length }, (_, fd) => (inherited.includes(fd) ? devNull : 'ignore'));
  }
  return replacements.slice(first);
}

function survivesExec(fd: number): boolean {
  const info = tryOr(() => readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'), undefined);
  if (info === undefined) return false;
  const flags = /^flags:\s+(\d+)/m.exec(info)?.[1] ?? '0';
  return (Number.parseInt(flags, 8) & O_CLOEXEC) === 0;
}
