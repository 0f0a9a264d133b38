import type { Command as Program } from 'commander';
import type { Io } from './terminal.ts';

type Perform = (options: { json?: boolean }, work: (io: Io) => Promise<number>) => Promise<void>;

/** The commands of whoever operates the App. They are set up by environment variables. */
export function addServerCommands(program: Program, perform: Perform): void {
  const serve = (role: 'server' | 'worker') => (): Promise<void> =>
    perform({}, async (io) => (await import('./commands/serve.ts')).serveUntilStopped(role, io));
  program.command('serve').description('run the GitHub App').action(serve('server'));
  program.command('worker').description("work on the App's queue in Redis").action(serve('worker'));
  program
    .command('queue')
    .description("show the App's queue, and the jobs that rest after failing")
    .option('--retry <id...>', 'queue these resting jobs again, or "all"')
    .option('--json', 'print JSON')
    .action((options: { retry?: string[]; json?: boolean }) =>
      perform(options, async (io) => (await import('./commands/queue.ts')).queue(options, io)),
    );
  program
    .command('doctor')
    .description('check git, the sandbox, the configuration, model keys, the App and Redis')
    .option('--repo <dir>', 'the repository', '.')
    .option('--json', 'print JSON')
    .action((options: { repo: string; json?: boolean }) =>
      perform(options, async (io) => (await import('./commands/doctor.ts')).doctor(options, io)),
    );
}
