// The owner of a folder listens on a socket in it. The kernel closes that when the owner dies, so unlike a process id
// or a heartbeat it tells the truth at once, and across the containers of one machine.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdtemp, readdir, rm, symlink } from 'node:fs/promises';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { SluiceError } from '../../../errors.ts';
import { ifMissing } from './folder.ts';

const SOCKET_NAME = /^owner-[0-9a-f]{8}\.sock$/;
/** A socket's path is cut off at 103 bytes on macOS and 107 on Linux, and the name takes 20. */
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
    // Listening comes before looking, so of two that start together at least one sees the other.
    await withShortPath(folder, (path) => once(server.listen(join(path, name)), 'listening'));
    const others = (await socketsIn(folder)).filter((other) => other !== name);
    if (await anyListens(folder, others)) {
      throw new SluiceError(
        'usage',
        `Another Sluice process is using the queue in ${folder}. ` +
          'Stop it, give this one its own SLUICE_DATA_DIR, or set REDIS_URL so that they can share a queue.',
      );
    }
    await Promise.all(others.map((other) => rm(join(folder, other), { force: true })));
    return unlock;
  } catch (error) {
    await unlock();
    throw error;
  }
}

export async function hasOwner(folder: string): Promise<boolean> {
  return anyListens(folder, await socketsIn(folder));
}

async function socketsIn(folder: string): Promise<string[]> {
  return (await readdir(folder).catch(ifMissing<string[]>([]))).filter((name) => SOCKET_NAME.test(name));
}

async function anyListens(folder: string, names: string[]): Promise<boolean> {
  const answers = await withShortPath(folder, (path) => Promise.all(names.map((name) => listens(join(path, name)))));
  return answers.includes(true);
}

async function listens(path: string): Promise<boolean> {
  const socket = connect(path);
  try {
    await once(socket, 'connect');
    return true;
  } catch (error) {
    // Any other failure leaves the question open, and two owners are worse than none.
    return !['ECONNREFUSED', 'ENOENT'].includes((error as NodeJS.ErrnoException).code ?? '');
  } finally {
    socket.destroy();
  }
}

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
