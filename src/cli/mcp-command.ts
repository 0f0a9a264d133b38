import type { Command as Program } from 'commander';
import type { McpOptions } from './mcp/call.ts';
import type { Io } from './terminal.ts';

/** `command` adds one that takes `--repo`. */
export function addMcpCommand(
  command: (signature: string, description: string) => Program,
  perform: (options: { json?: boolean }, work: (io: Io) => Promise<number>) => Promise<void>,
): void {
  command('mcp', 'serve these commands to a coding assistant, over standard input and output')
    .option('--base <ref>', 'what branches will be merged into (default: the default branch)')
    .option('--model <provider/id>', 'the model for every tier (default: SLUICE_MODEL, then `models:`)')
    .action((options: McpOptions) =>
      // As with --json, whatever is meant for a person goes to standard error.
      perform({ json: true }, async (io) => (await import('./mcp/server.ts')).serveMcp(options, io)),
    );
}
