import { head } from '../text/plain.ts';
import { commandFailure } from './command-result.ts';
import { environmentOf, flag, script, type Variables, variables } from './keys.ts';
import { defineNode } from './node-type.ts';

interface Config {
  command: string;
  writes: boolean;
  setup: boolean;
  env_vars: Variables;
}

export const command = defineNode<Config>({
  name: 'Command',
  description: 'Runs a command. Its exit code decides.',
  capabilities: ['read', 'run', 'edit'],
  role: () => 'judge',
  required: ['command'],
  keys: {
    command: script(undefined, 'Runs through `sh -c` in the root of the repository.'),
    writes: flag(false, 'Keep the changes that it makes to files, as part of the patch.'),
    setup: flag(true, 'False if the command needs nothing installed.'),
    env_vars: variables('Variables to set.'),
  },
  run: ({ config, withFolder }) =>
    withFolder(
      async (folder) => {
        const result = await folder.run({ script: config.command, env: environmentOf(config.env_vars) });
        if (result.exitCode !== 0) return commandFailure(config.command, result);
        const data = { exit_code: 0, stdout: head(result.stdout.toString('utf8', 0, 4096).trim(), 4000) };
        const done = { status: 'success' as const, summary: 'Exited with code 0', log: result.log, data };
        return config.writes ? { ...done, edited: await folder.capture() } : done;
      },
      { setup: config.setup },
    ),
});
