// The descriptors that a command starts with.
import { execFile } from 'node:child_process';
import { constants, mkdtempSync, openSync, readFileSync, rmSync } from 'node:fs';
import { Socket } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { DEFAULT_PATH } from './environment.ts';
import type { StreamName } from './output.ts';
import { listFolder } from './paths.ts';

export interface Pipe {
  reader: Socket;
  /** The descriptor to hand to the child, and then to close. */
  writer: number;
}

type PipeEnds = [reader: number, writer: number];

/** Making pipes takes a process, so one call makes them for several commands. Each is used once. */
const PIPES_AT_ONCE = 16;
const sparePipes: PipeEnds[] = [];

const O_CLOEXEC = 0o2000000;
let replacements: (number | 'ignore')[] | undefined;

/**
 * Node gives a child sockets, on which `> /dev/stderr` and `--output /dev/stdout` fail, so these are real pipes.
 * Undefined if they cannot be made: sockets do for nearly every command.
 */
export async function openPipes(temporary: string): Promise<Record<StreamName, Pipe> | undefined> {
  if (sparePipes.length === 0) sparePipes.push(...(await makePipes(temporary)));
  const [stdout, stderr] = sparePipes.splice(0, 2).map(([fd, writer]) => ({
    reader: new Socket({ fd, readable: true, writable: false }),
    writer,
  }));
  return stdout && stderr && { stdout, stderr };
}

async function makePipes(temporary: string): Promise<PipeEnds[]> {
  let folder: string | undefined;
  try {
    const made = mkdtempSync(join(temporary, 'sluice-'));
    folder = made;
    const paths = Array.from({ length: PIPES_AT_ONCE }, (_, index) => join(made, String(index)));
    await promisify(execFile)('mkfifo', paths, { env: { PATH: DEFAULT_PATH } });
    return paths.map((path) => [
      openSync(path, constants.O_RDONLY | constants.O_NONBLOCK),
      openSync(path, constants.O_WRONLY),
    ]);
  } catch {
    return [];
  } finally {
    if (folder) rmSync(folder, { recursive: true, force: true });
  }
}

/**
 * The entries of `stdio` from descriptor `first` on. Whatever started Sluice may have left descriptors open, which
 * Node and bubblewrap would both pass on, so /dev/null takes their place.
 */
export function maskInheritedDescriptors(first: number): (number | 'ignore')[] {
  if (replacements === undefined) {
    const inherited = listFolder('/proc/self/fdinfo')
      .map(({ name }) => Number(name))
      .filter((fd) => fd > 2 && survivesExec(fd));
    const nothing = inherited.length > 0 ? openSync('/dev/null', 'r') : 'ignore';
    const length = Math.max(-1, ...inherited) + 1;
    replacements = Array.from({ length }, (_, fd) => (inherited.includes(fd) ? nothing : 'ignore'));
  }
  return replacements.slice(first);
}

function survivesExec(fd: number): boolean {
  try {
    const flags = /^flags:\s+(\d+)/m.exec(readFileSync(`/proc/self/fdinfo/${fd}`, 'utf8'))?.[1] ?? '0';
    return (Number.parseInt(flags, 8) & O_CLOEXEC) === 0;
  } catch {
    return false;
  }
}
