#!/usr/bin/env node
import { CommanderError } from 'commander';
import { toFailure } from '../errors.ts';
import { packageVersion } from '../package-path.ts';
import { EXIT } from './command.ts';
import type { Perform } from './declarations/builder.ts';
import { createProgram } from './program.ts';

const perform: Perform = async ({ json }, work) => {
  const terminal = (await import('./terminal.ts')).openTerminal(process.env, { json });
  try {
    process.exitCode = await work({ env: process.env, terminal });
  } catch (error) {
    const { kind, message } = toFailure(error);
    terminal.printError(message);
    process.exitCode = kind === 'usage' || kind === 'configuration' ? EXIT.usage : EXIT.failed;
  }
};

// A reader such as `head` may leave early. The run still has to be saved.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

await createProgram(packageVersion(), perform)
  .parseAsync()
  .catch((error: unknown) => {
    if (!(error instanceof CommanderError)) throw error;
    process.exitCode = error.exitCode === 0 ? EXIT.success : EXIT.usage;
  });
