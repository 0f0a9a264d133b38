#!/usr/bin/env node
import { CommanderError } from 'commander';
import { packageVersion } from '../package-path.ts';
import { EXIT } from './command.ts';
import { createProgram } from './program.ts';

// In `sluice run | head`, the pipe closes early. Ignore the write errors, so that the run is still saved.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

try {
  await createProgram(packageVersion()).parseAsync();
} catch (error) {
  if (!(error instanceof CommanderError)) throw error;
  process.exitCode = error.exitCode === 0 ? EXIT.success : EXIT.usage;
}
