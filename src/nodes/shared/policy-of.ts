import type { CommandContext } from '../node-context.ts';

/** For a node that runs another node type's commands. It may then run only what `command_policy` allows that type. */
export function withPolicyOf<Context extends CommandContext>(context: Context, nodeType: string): Context {
  const withFolder: CommandContext['withFolder'] = (work, options) =>
    context.withFolder(work, { ...options, policyOf: nodeType });
  return { ...context, withFolder };
}
