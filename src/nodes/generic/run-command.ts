// One run of a Command node's command on one tree.

import type { Assessment, AssessmentResult } from '../../engine/assessment.ts';
import { failedResult, type NodeResult } from '../../engine/result.ts';
import { toFailure } from '../../errors.ts';
import { truncateEnd } from '../../text/plain.ts';
import { errorExcerpt } from '../../toolchain/error-excerpt.ts';
import { missingProgram } from '../../toolchain/missing-program.ts';
import { type CommandResult, LimitExceeded } from '../../workspace/command.ts';
import type { CommandContext, EditResult } from '../node-context.ts';
import { mergeBaseBaseline } from '../shared/baseline.ts';
import { failedCommandResult } from '../shared/command-result.ts';
import { type EnvVars, stringifyEnvVars } from '../shared/config-keys.ts';
import { findMergeRemedy, findVariableRemedy, formatCommand, installRemedy } from '../shared/remedies.ts';
import { assessSetupOrBuildFailure, isSetupOrBuildFailure } from '../shared/setup-and-build.ts';

export interface CommandConfig {
  command: string;
  writes: boolean;
  setup: boolean;
  env_vars: EnvVars;
}

export type CommandOutcome = (NodeResult | EditResult) & { assessments: Assessment[] };

export async function runCommandOnTree(context: CommandContext<CommandConfig>, tree: string): Promise<CommandOutcome> {
  const { config, node } = context;
  const assessed = (judgement: AssessmentResult): Assessment[] => [{ id: node.id, name: node.id, ...judgement }];
  const target = { tree, setup: config.setup };
  try {
    return await context.withFolder(async (folder) => {
      const result = await folder.run({ script: config.command, env: stringifyEnvVars(config.env_vars) });
      if (result.exitCode !== 0) {
        return {
          ...failedCommandResult(config.command, result),
          assessments: assessed(await judgeFailure(context, result)),
        };
      }
      return {
        status: 'success',
        summary: 'Exited with code 0',
        log: result.log,
        data: { exit_code: 0, stdout: truncateEnd(result.stdout.toString('utf8', 0, 4096).trim(), 4000) },
        assessments: assessed({ outcome: 'passed', summary: `${node.id} passed` }),
        ...(config.writes && tree === context.tree && { edited: await folder.captureTree() }),
      };
    }, target);
  } catch (error) {
    if (error instanceof LimitExceeded) {
      const judgement: AssessmentResult = {
        outcome: 'failed',
        summary: `${node.id} did not finish`,
        remedy: error.message,
      };
      return { ...failedResult(toFailure(error)), assessments: assessed(judgement) };
    }
    if (!isSetupOrBuildFailure(error)) throw error;
    const judgement = await assessSetupOrBuildFailure(context, error, {
      target,
      reference: mergeBaseBaseline(context),
    });
    return { ...failedResult(toFailure(error), { log: error.log }), assessments: assessed(judgement) };
  }
}

/** The command is never run on the merge base, since it may have effects such as a deployment. */
async function judgeFailure(context: CommandContext<CommandConfig>, result: CommandResult): Promise<AssessmentResult> {
  const { id } = context.node;
  const command = { script: context.config.command };
  const excerpt = errorExcerpt(result.log) || undefined;
  const merge = await findMergeRemedy(context, command);
  if (merge)
    return { outcome: 'unchecked', summary: `${id} needs a file that this branch lacks`, remedy: merge, excerpt };
  const missing = missingProgram(result);
  // A missing path is one of the repository's own scripts, and not a tool.
  if (missing && !missing.includes('/')) {
    const summary = `${id} needs ${missing}, which is not installed`;
    return { outcome: 'unchecked', summary, remedy: installRemedy(missing), excerpt };
  }
  const remedy = await findVariableRemedy(context, excerpt ?? '');
  return { outcome: 'failed', summary: `${id} did not pass (${formatCommand(command)})`, excerpt, remedy };
}
