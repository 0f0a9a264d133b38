import type { McpOptions } from '../commands/mcp/subprocess.ts';
import { AS_JSON, BASE, type Builder, MODEL } from './builder.ts';

export function addServerCommands({ bare, local, perform }: Builder): void {
  local('mcp', 'serve these commands to a coding assistant, over standard input and output')
    .option(...BASE)
    .option(...MODEL)
    .action((options: McpOptions) =>
      // As with --json, whatever is meant for a person goes to standard error.
      perform({ json: true }, async (io) => (await import('../commands/mcp/server.ts')).serveMcp(options, io)),
    );
  const serve = (role: 'server' | 'worker') => (): Promise<void> =>
    perform({}, async (io) => (await import('../commands/serve.ts')).serveCommand(role, io));
  bare('serve', 'run the GitHub App, set up by environment variables').action(serve('server'));
  bare('worker', "work on the App's queue in Redis").action(serve('worker'));
  bare('queue', "show the App's queue, and the jobs that rest after failing")
    .option('--retry <id...>', 'queue these resting jobs again, or "all"')
    .option(...AS_JSON)
    .action((options: { retry?: string[]; json?: boolean }) =>
      perform(options, async (io) => (await import('../commands/queue.ts')).queueCommand(options, io)),
    );
}
