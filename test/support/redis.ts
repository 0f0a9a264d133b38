import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { type AddressInfo, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';

export interface RedisServer {
  url: string;
  /** Sends one command over a connection of its own. */
  command(name: string, ...values: string[]): Promise<unknown>;
  /** Kills the server with SIGKILL, and keeps its data. */
  kill(): Promise<void>;
  /** Kills the server if it runs, and starts it on the same port and data. */
  restart(): Promise<void>;
  /** Kills the server and deletes its data. */
  stop(): Promise<void>;
}

/** A real `redis-server` on a free loopback port, with the persistence that Sluice asks of operators. */
export async function startRedis({ password = '' } = {}): Promise<RedisServer> {
  const folder = await mkdtemp(join(tmpdir(), 'sluice-redis-'));
  const port = await freePort();
  const url = `redis://${password && `:${password}@`}127.0.0.1:${port}`;
  let server = await launch(port, folder, password);

  async function kill(): Promise<void> {
    if (server.kill('SIGKILL')) await once(server, 'exit');
  }

  return {
    url,
    kill,
    async command(name, ...values) {
      const client = new Redis(url, { retryStrategy: () => null });
      return client.call(name, ...values).finally(() => client.disconnect());
    },
    async restart() {
      await kill();
      server = await launch(port, folder, password);
    },
    async stop() {
      await kill();
      await rm(folder, { recursive: true, force: true });
    },
  };
}

function launch(port: number, folder: string, requirepass: string): Promise<ChildProcess> {
  const settings = {
    bind: '127.0.0.1',
    port,
    dir: folder,
    appendonly: 'yes',
    appendfsync: 'always',
    save: '',
    requirepass,
  };
  const flags = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, String(value)]);
  const server = spawn('redis-server', flags, { stdio: ['ignore', 'pipe', 'inherit'] });
  const killOnExit = (): boolean => server.kill('SIGKILL');
  process.once('exit', killOnExit);
  return new Promise((resolve, reject) => {
    let log = '';
    server.stdout.on('data', (chunk: Buffer) => {
      log += chunk;
      if (log.includes('Ready to accept connections')) resolve(server);
    });
    server.once('error', (cause) => reject(new Error('Install redis-server to run this test.', { cause })));
    server.once('exit', () => {
      process.off('exit', killOnExit);
      reject(new Error(`redis-server ended before it was ready:\n${log}`));
    });
  });
}

export async function freePort(): Promise<number> {
  const listener = createServer().listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const { port } = listener.address() as AddressInfo;
  await once(listener.close(), 'close');
  return port;
}
