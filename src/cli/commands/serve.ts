import { runApp } from '../../app/serve.ts';
import { type AppRole, loadDotEnv } from '../../app/settings.ts';
import { abortOnSignals } from '../../runs/process/signals.ts';
import { EXIT } from '../command.ts';
import type { CliContext } from '../terminal.ts';

const LAST_WORDS_MS = 1000;

export async function serveCommand(role: AppRole, { env }: CliContext): Promise<number> {
  await runApp(loadDotEnv(env), role, abortOnSignals());
  // A job that was handed back may still be waiting on GitHub. Its lease passes to the next attempt.
  setTimeout(() => process.exit(), LAST_WORDS_MS).unref();
  return EXIT.success;
}
