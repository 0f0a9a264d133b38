import { runApp } from '../../app/serve.ts';
import { type AppRole, loadDotEnv } from '../../app/settings.ts';
import { abortOnSignals } from '../../runs/process/signals.ts';
import { EXIT } from '../command.ts';
import type { CliContext } from '../terminal.ts';

const EXIT_DELAY_MS = 1000;

/** `sluice serve` and `sluice worker` run the App until the process receives a signal. */
export async function serveCommand(role: AppRole, { env, terminal }: CliContext): Promise<number> {
  const variables = loadDotEnv(env);
  // The App's logger turns on the debug log at the levels `debug` and `trace`.
  const raiseLevel = terminal.verbose && variables.LOG_LEVEL !== 'trace';
  await runApp(raiseLevel ? { ...variables, LOG_LEVEL: 'debug' } : variables, role, abortOnSignals());
  // An aborted job may still be waiting for GitHub, which would keep the process alive. Its next attempt takes over its lease.
  setTimeout(() => process.exit(), EXIT_DELAY_MS).unref();
  return EXIT.success;
}
