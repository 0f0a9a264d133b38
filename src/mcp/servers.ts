import { join } from 'node:path';
import { lazy } from '../async.ts';
import { getOrCreate } from '../collections.ts';
import { messageOf, SluiceError } from '../errors.ts';
import { debug, debugError } from '../log.ts';
import { ensureInstalled } from '../on-demand.ts';
import type { CommandPolicy } from '../pipeline/config/configuration.ts';
import type { McpSettings } from '../pipeline/config/mcp.ts';
import { whyCommandIsRefused } from '../policy/commands.ts';
import { oneLine, truncateEnd } from '../text/plain.ts';
import { isDistinctiveSecret, type Redactor } from '../text/redact.ts';
import type { ShellCommand } from '../workspace/command.ts';
import type { Environment } from '../workspace/git.ts';
import type { Sandbox } from '../workspace/sandbox/sandbox.ts';
import { type SandboxedService, startSandboxedService } from '../workspace/sandbox/service.ts';
import type { McpConnection } from './connection.ts';

/** A working connection, or a message that says why there is none. */
type ServerStatus = { connection: McpConnection } | { failure: string };

/** The MCP servers of one job. Each server is started at most once, when a node first needs it. */
export interface McpServers {
  settings(): Promise<McpSettings>;
  /** Never rejects. A server that has failed is not tried again, so all nodes fall back to the same server. */
  connect(name: string): Promise<ServerStatus>;
  /** Stops a server that has failed, and resolves to a message that is safe to show in a report. */
  disable(name: string, error: unknown): Promise<string>;
  close(): Promise<void>;
}

/** What is needed to start MCP servers. Each server runs in its own empty folder below `folder`. */
interface McpServerOptions {
  settings(): Promise<McpSettings>;
  sandbox(): Promise<Sandbox>;
  policy: CommandPolicy;
  env: Environment;
  redactor: Redactor;
  folder: string;
}

export function openMcpServers(options: McpServerOptions): McpServers {
  const { env, redactor, policy } = options;
  const statuses = new Map<string, Promise<ServerStatus>>();
  const services = new Map<string, SandboxedService>();
  let closed = false;
  const settings = lazy(options.settings);

  async function start(name: string): Promise<ServerStatus> {
    const server = (await settings()).servers[name];
    if (!server) throw new SluiceError('configuration', 'It is not defined under mcp.servers.');
    const refusal = whyCommandIsRefused({ script: server.command, origin: 'configuration', nodeType: 'mcp', policy });
    if (refusal) throw new SluiceError('refused', refusal);
    const [sandbox, { connectMcpServer }] = await Promise.all([options.sandbox(), import('./connection.ts')]);
    if (server.trust === 'untrusted' && !sandbox.isolated)
      throw new SluiceError('refused', 'An untrusted server needs bubblewrap. `sluice doctor` says what is missing.');
    if (closed) throw new SluiceError('refused', 'The job has ended.');

    for (const value of server.env.map((variable) => env[variable] ?? '').filter(isDistinctiveSecret))
      redactor.add(value);
    debug('command', `Starting the MCP server ${name}`, { trust: server.trust });
    const command: ShellCommand = { script: server.command, passEnv: server.env, needsNetwork: server.network };
    const service = startSandboxedService(sandbox, command, join(options.folder, name));
    services.set(name, service);
    return { connection: await connectMcpServer(service, server.timeout_seconds, redactor.redact) };
  }

  async function disable(name: string, error: unknown): Promise<string> {
    const failure = truncateEnd(oneLine(redactor.redact(messageOf(error))), 400);
    debugError(`using the MCP server ${name}`, error);
    statuses.set(name, Promise.resolve({ failure }));
    await services.get(name)?.stop();
    return failure;
  }

  return {
    settings,
    disable,
    async connect(name) {
      // A server that fails is skipped, but a failed install fails the node.
      await ensureInstalled('@modelcontextprotocol/sdk');
      const recordFailure = async (error: unknown): Promise<ServerStatus> => ({ failure: await disable(name, error) });
      return getOrCreate(statuses, name, () => start(name).catch(recordFailure));
    },
    async close() {
      closed = true;
      await Promise.all([...services.values()].map((service) => service.stop()));
    },
  };
}
