import type { Builder } from './builder.ts';

export function addSetupCommands({ local, reporting, perform }: Builder): void {
  local('init', 'write the workflow and a configuration')
    .option('--action <owner/repo/action@ref>', 'where the workflow gets Sluice from')
    .action((options: { repo: string; action?: string }) =>
      perform({}, async (io) => (await import('../commands/init.ts')).init(options, io)),
    );
  reporting('doctor', 'check git, the sandbox, the configuration, model keys, the App and Redis').action(
    (options: { repo: string; json?: boolean }) =>
      perform(options, async (io) => (await import('../commands/doctor.ts')).doctor(options, io)),
  );
}
