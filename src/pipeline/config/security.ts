// The schemas of the `sandbox` and `command_policy` keys of `.github/sluice.yml`.
import { Optional } from '@sinclair/typebox';
import { Field, WEEK_SECONDS } from '../schema/builders.ts';

/** An entry of `command_policy` that starts with this is a pattern with `*` wildcards. */
export const GLOB_ENTRY_PREFIX = 'glob:';

export const SANDBOX_SCHEMA = Field.section("What the repository's commands may access and use.", {
  required: Optional(Field.boolean('Whether commands are refused where the sandbox does not work.')),
  network: Optional(Field.boolean('Whether commands still have network access after set-up.')),
  env: Field.variableNames('The names of additional environment variables to pass to commands.'),
  resource_limits: Field.section('The most that one command may use.', {
    timeout_seconds: Field.positiveNumber('How long a command may run.', { maximum: WEEK_SECONDS, default: 1800 }),
    max_memory_mb: Field.positiveInteger('How much memory a command may use, in megabytes.', { default: 8192 }),
    max_processes: Field.positiveInteger('How many processes a command may have.', { default: 2048 }),
    max_output_mb: Field.positiveNumber('How much output a command may print, in megabytes.', { default: 64 }),
  }),
});

export const COMMAND_POLICY_SCHEMA = Field.section('Which commands may run.', {
  allow: Field.map(
    Field.list(Field.text()),
    'The allowed commands for each node type, "setup", "mcp" or "*" (all). An entry is a program and its first arguments, or `glob:` and a whole command with `*` wildcards.',
    { default: {} },
  ),
  blocked: Field.list(Field.text(), 'Commands that never run.', { default: [] }),
  model_commands: Optional(
    Field.object('More limits on the commands that a model writes.', {
      block_shell_operators: Optional(
        Field.boolean('Whether commands that are joined, as with `|` or `&&`, are refused.'),
      ),
      block_parent_paths: Optional(Field.boolean('Whether an argument with `..` as a folder is refused.')),
      max_argument_length: Optional(Field.positiveInteger('The most characters that one argument may have.')),
    }),
  ),
});
