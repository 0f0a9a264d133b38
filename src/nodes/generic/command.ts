import { getOrCreate } from '../../collections.ts';
import type { Assessment, AssessmentResult } from '../../engine/assessment.ts';
import { canLoop } from '../../engine/loops.ts';
import { failedResult, type NodeResult } from '../../engine/result.ts';
import { toFailure } from '../../errors.ts';
import { truncateEnd } from '../../text/plain.ts';
import { errorExcerpt } from '../../toolchain/error-excerpt.ts';
import { missingProgram } from '../../toolchain/missing-program.ts';
import { type CommandResult, LimitExceeded } from '../../workspace/command.ts';
import { type ConfigOf, defineNode } from '../define-node.ts';
import { describeDropping, dropFailingFixes } from '../fix/drop-failing-fixes.ts';
import type { CommandContext, EditResult } from '../node-context.ts';
import { hasUnpushedPatch, mergeBaseBaseline } from '../shared/baseline.ts';
import { booleanKey, envVarsKey, shellKey, stringifyEnvVars } from '../shared/config-keys.ts';
import { failedCommandResult } from '../shared/errors.ts';
import { assessMissingProgram, findMergeRemedy, findVariableRemedy, formatCommand } from '../shared/remedies.ts';
import { assessSetupOrBuildFailure, isSetupOrBuildFailure } from '../shared/setup-and-build.ts';

const MAX_BISECT_RUNS = 6;

const KEYS = {
  command: shellKey(undefined, 'The command. It runs through `sh -c` in the root of the repository.'),
  writes: booleanKey(false, "Add the command's changes to files to the patch."),
  setup: booleanKey(true, 'Run set-up first. Set it to false if the command needs nothing installed.'),
  env_vars: envVarsKey('Environment variables for the command.'),
};

type CommandNodeContext = CommandContext<ConfigOf<typeof KEYS, 'command'>>;
type AssessedResult = (NodeResult | EditResult) & { assessments: Assessment[] };

export const commandNode = defineNode({
  name: 'Command',
  description:
    "Runs a command on the pull request's commit, and on the patched tree if there is one. It passes on exit code 0.",
  capabilities: ['read', 'run', 'edit'],
  traits: ['pass-or-fail'],
  role: () => 'check',
  required: ['command'],
  resultKeys: ['exit_code', 'stdout'],
  keys: KEYS,
  async run(context) {
    const { config, workspace, tree, run, node } = context;
    const results = new Map<string, Promise<AssessedResult>>();
    const runOn = (target: string) => getOrCreate(results, target, () => runOnTree(context, target));

    const patched = await runOn(tree);
    if (!hasUnpushedPatch(context) || (patched.status === 'failed' && canLoop(run, node))) return patched;

    const head = await runOn(workspace.headTree);
    const assessments = [...head.assessments, ...patched.assessments.map((each) => ({ ...each, tree }))];
    if (head.status === 'failed') {
      if (patched.status === 'failed') return { ...head, assessments };
      const summary = `${patched.summary} with the fix; the commit fails without it`;
      return { ...patched, assessments, summary, log: head.log };
    }
    if (patched.status !== 'failed') return { ...patched, assessments };

    const toCheckFailure = ({ summary, log }: AssessedResult) => ({ detail: summary.replace(/\.$/, ''), log });
    const check = (target: string) =>
      runOn(target).then((each) => (each.status === 'failed' ? toCheckFailure(each) : undefined));
    const failure = toCheckFailure(patched);
    const dropping = await dropFailingFixes(context, { failure, check, maxRuns: MAX_BISECT_RUNS });
    if ('status' in dropping) return dropping;
    const { summary, data } = await runOn(dropping.patch.tree);
    if (config.writes) context.reportSkipped(`What ${node.id} writes`, 'the patch changed after the command began');
    return { status: 'success', summary: describeDropping(summary, dropping), data, assessments, ...dropping };
  },
});

async function runOnTree(context: CommandNodeContext, tree: string): Promise<AssessedResult> {
  const { config, node } = context;
  const assessed = (result: NodeResult | EditResult, assessment: AssessmentResult): AssessedResult => ({
    ...result,
    assessments: [{ id: node.id, name: node.id, ...assessment }],
  });
  const target = { tree, setup: config.setup };
  try {
    return await context.withFolder(async (folder) => {
      const result = await folder.run({ script: config.command, env: stringifyEnvVars(config.env_vars) });
      if (result.exitCode !== 0) {
        return assessed(failedCommandResult(config.command, result), await assessFailure(context, result));
      }
      const data = { exit_code: 0, stdout: truncateEnd(result.stdout.toString('utf8', 0, 4096).trim(), 4000) };
      const edits = config.writes && tree === context.tree && { edited: await folder.captureTree() };
      const success = { status: 'success' as const, summary: 'Exited with code 0', log: result.log, data, ...edits };
      return assessed(success, { outcome: 'passed', summary: `${node.id} passed` });
    }, target);
  } catch (error) {
    if (error instanceof LimitExceeded) {
      const summary = `${node.id} did not finish`;
      return assessed(failedResult(toFailure(error)), { outcome: 'failed', summary, remedy: error.message });
    }
    if (!isSetupOrBuildFailure(error)) throw error;
    const assessment = await assessSetupOrBuildFailure(context, error, target, mergeBaseBaseline(context));
    return assessed(failedResult(toFailure(error), { log: error.log }), assessment);
  }
}

/**
 * Explains a non-zero exit code. The command never runs on the merge base, because it may have side effects such as a
 * deployment.
 */
async function assessFailure(context: CommandNodeContext, result: CommandResult): Promise<AssessmentResult> {
  const { id } = context.node;
  const command = { script: context.config.command };
  const excerpt = errorExcerpt(result.log) || undefined;
  const mergeRemedy = await findMergeRemedy(context, command);
  if (mergeRemedy) {
    return { outcome: 'unchecked', summary: `${id} needs a file that this branch lacks`, remedy: mergeRemedy, excerpt };
  }
  const missing = missingProgram(result);
  // A name with a slash is one of the repository's scripts, so it is not a tool that could be installed.
  if (missing && !missing.includes('/')) return assessMissingProgram(id, missing, excerpt);
  const remedy = await findVariableRemedy(context, excerpt ?? '');
  return { outcome: 'failed', summary: `${id} did not pass (${formatCommand(command)})`, excerpt, remedy };
}
