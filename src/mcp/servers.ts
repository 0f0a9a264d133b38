import { join } from 'node:path';
import { messageOf, SluiceError } from '../errors.ts';
import type { CommandPolicy } from '../pipeline/config/configuration.ts';
import type { McpSettings } from '../pipeline/mcp.ts';
import { whyCommandIsRefused } from '../policy/commands.ts';
import { oneLine, truncateEnd } from '../text/plain.ts';
import { isDistinctiveSecret, type Redactor } from '../text/redact.ts';
import type { Environment } from '../workspace/git.ts';
import type { Sandbox } from '../workspace/sandbox/sandbox.ts';
import { type SandboxedService, startSandboxedService } from '../workspace/sandbox/service.ts';
import type { McpConnection } from './connection.ts';

export type Health = { connection: McpConnection } | { fault: string };

/** One job's MCP servers. Each starts at most once, when it is first asked for. */
export interface McpServers {
  settings(): Promise<McpSettings>;
  /** Never rejects. A server that has failed once stays passed over, so all nodes make the same choice. */
  reach(name: string): Promise<Health>;
  /** Ends a server that has stopped answering, and resolves to the fault as a report may show it. */
  drop(name: string, error: unknown): Promise<string>;
  close(): Promise<void>;
}

export interface McpServerOptions {
  settings(): Promise<McpSettings>;
  sandbox(): Promise<Sandbox>;
  policy: CommandPolicy;
  env: Environment;
  redactor: Redactor;
  folder: string;
}

export function openMcpServers(options: McpServerOptions): McpServers {
  const { env, redactor, policy } = options;
  const health = new Map<string, Promise<Health>>();
  const services = new Map<string, SandboxedService>();
  let read: Promise<McpSettings> | undefined;
  let closed = false;
  const settings = (): Promise<McpSettings> => (read ??= options.settings());

  async function start(name: string): Promise<Health> {
    const server = (await settings()).servers[name];
    if (!server) throw new SluiceError('configuration', 'It is not under mcp.servers.');
    const refusal = whyCommandIsRefused({ script: server.command, origin: 'configuration', nodeType: 'mcp', policy });
    if (refusal) throw new SluiceError('refused', refusal);
    const [sandbox, { connectMcpServer: connect }] = await Promise.all([options.sandbox(), import('./connection.ts')]);
    if (server.trust === 'untrusted' && !sandbox.isolated)
      throw new SluiceError('refused', 'An untrusted server needs bubblewrap. `sluice doctor` says what is missing.');
    if (closed) throw new SluiceError('refused', 'The job has ended.');

    for (const value of server.env.map((variable) => env[variable] ?? '').filter(isDistinctiveSecret))
      redactor.add(value);
    const command = { script: server.command, named: server.env, needsNetwork: server.network };
    const service = startSandboxedService(sandbox, command, join(options.folder, name));
    services.set(name, service);
    return { connection: await connect(service, server.timeout_seconds, redactor.redact) };
  }

  async function drop(name: string, error: unknown): Promise<string> {
    const fault = truncateEnd(oneLine(redactor.redact(messageOf(error))), 400);
    health.set(name, Promise.resolve({ fault }));
    await services.get(name)?.stop();
    return fault;
  }

  return {
    settings,
    drop,
    reach(name) {
      const known = health.get(name) ?? start(name).catch(async (error) => ({ fault: await drop(name, error) }));
      health.set(name, known);
      return known;
    },
    async close() {
      closed = true;
      await Promise.all([...services.values()].map((service) => service.stop()));
    },
  };
}
