// The process that owns a folder listens on a Unix socket in that folder. The kernel closes the socket when the process
// dies. Unlike a process id or a heartbeat, this lock is released at once, and works across containers on one machine.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, readdir, rm, symlink } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { usageError } from '../../../errors.ts';
import { ifMissing } from './files.ts';

const SOCKET_NAME = /^owner-[0-9a-f]{8}\.sock$/;
/** A socket's path may have 103 bytes on macOS and 107 on Linux. The socket's own name takes 20 of them. */
const MAX_FOLDER_BYTES = 80;

/** Makes this process the folder's only owner, until it dies or calls the returned function. */
export async function lockFolder(folder: string): Promise<() => Promise<void>> {
  const name = `owner-${randomBytes(4).toString('hex')}.sock`;
  const server = createServer((socket) => socket.destroy()).unref();
  async function unlock(): Promise<void> {
    server.close();
    await rm(join(folder, name), { force: true });
  }
  try {
    // Each process listens before it looks for others. If two start together, at least one of them sees the other.
    await withShortPath(folder, (path) => once(server.listen(join(path, name)), 'listening'));
    const others = (await listSockets(folder)).filter((other) => other !== name);
    if (await isAnyListening(folder, others)) {
      throw usageError(
        `Another Sluice process is using the queue in ${folder}. ` +
          'Stop it, give this process its own SLUICE_DATA_DIR, or set REDIS_URL so that they can share a queue.',
      );
    }
    await Promise.all(others.map((other) => rm(join(folder, other), { force: true })));
    return unlock;
  } catch (error) {
    await unlock();
    throw error;
  }
}

export async function isFolderLocked(folder: string): Promise<boolean> {
  return isAnyListening(folder, await listSockets(folder));
}

async function listSockets(folder: string): Promise<string[]> {
  return (await readdir(folder).catch(ifMissing<string[]>([]))).filter((name) => SOCKET_NAME.test(name));
}

function isAnyListening(folder: string, names: string[]): Promise<boolean> {
  return withShortPath(folder, async (path) => {
    for (const name of names) if (await isListening(join(path, name))) return true;
    return false;
  });
}

async function isListening(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, 'connect');
    return true;
  } catch (error) {
    // After any other error the owner may still be alive. Refusing to start is safer than having two owners.
    return !['ECONNREFUSED', 'ENOENT'].includes((error as NodeJS.ErrnoException).code ?? '');
  } finally {
    socket.destroy();
  }
}

/** Calls `use` with a path to the folder that is short enough for a socket. It is a temporary symlink if necessary. */
async function withShortPath<Result>(folder: string, use: (path: string) => Promise<Result>): Promise<Result> {
  if (Buffer.byteLength(folder) <= MAX_FOLDER_BYTES) return use(folder);
  const scratch = await mkdtemp(join(Buffer.byteLength(tmpdir()) <= 60 ? tmpdir() : '/tmp', 'sluice-'));
  try {
    await symlink(folder, join(scratch, 'q'));
    return await use(join(scratch, 'q'));
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
}
