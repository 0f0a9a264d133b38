import type { Assessment } from '../../engine/assessment.ts';
import { canLoop } from '../../engine/loops.ts';
import type { NodeResult, TreeTestResult } from '../../engine/result.ts';
import { findPushedCommit } from '../../engine/verdict.ts';
import { pluralize } from '../../text/format.ts';
import { defineNode } from '../define-node.ts';
import { dropFailingFixes } from '../fix/drop-failing-fixes.ts';
import { booleanKey, envVarsKey, shellKey } from '../shared/config-keys.ts';
import { type CommandOutcome, runCommandOnTree } from './run-command.ts';

const MAX_BISECT_RUNS = 6;

export const commandNode = defineNode({
  name: 'Command',
  description:
    "Runs a command on the pull request's commit, and on the patched tree if there is one. Its exit code decides.",
  capabilities: ['read', 'run', 'edit'],
  traits: ['pass-or-fail'],
  role: () => 'check',
  required: ['command'],
  keys: {
    command: shellKey(undefined, 'Runs through `sh -c` in the root of the repository.'),
    writes: booleanKey(false, 'Keep the changes that it makes to files, as part of the patch.'),
    setup: booleanKey(true, 'False if the command needs nothing installed.'),
    env_vars: envVarsKey('Variables to set.'),
  },
  async run(context) {
    const { workspace, tree, run, node } = context;
    const results = new Map<string, CommandOutcome>();
    async function runOn(at: string): Promise<CommandOutcome> {
      const result = results.get(at) ?? (await runCommandOnTree(context, at));
      results.set(at, result);
      return result;
    }

    const patched = await runOn(tree);
    // Once the patch is pushed, it is the pull request's own commit. On the default branch there is no pull request.
    if (tree === workspace.headTree || findPushedCommit(run) || run.subject.onDefaultBranch) return patched;
    if (patched.status === 'failed' && canLoop(run, node)) return patched;

    const head = await runOn(workspace.headTree);
    const onPatch = (at: string): Assessment[] =>
      results.get(at)?.assessments.map((each) => ({ ...each, tree: at })) ?? [];
    const assessments = [...head.assessments, ...onPatch(tree)];
    if (head.status === 'failed') {
      if (patched.status === 'failed') return { ...head, assessments };
      return {
        ...patched,
        assessments,
        summary: `${patched.summary} with the fix; the commit fails without it`,
        log: head.log,
      };
    }
    if (patched.status !== 'failed') return { ...patched, assessments };

    const test = async (at: string): Promise<TreeTestResult & Pick<NodeResult, 'log'>> => {
      const { status, summary, log } = await runOn(at);
      return { tree: at, outcome: status === 'failed' ? 'failed' : 'passed', detail: summary.replace(/\.$/, ''), log };
    };
    const tried = { head: await test(workspace.headTree), patched: await test(tree) };
    const remaining = await dropFailingFixes(context, { ...tried, test, maxRuns: MAX_BISECT_RUNS });
    if ('repair' in remaining) return { status: 'rewind', to: remaining.repair, feedback: remaining.feedback };
    const { summary, data } = await runOn(remaining.kept.tree);
    if (context.config.writes)
      context.reportSkipped(`What ${node.id} writes`, 'the patch changed after the command began');
    return {
      status: 'success',
      summary: `${summary} after dropping ${pluralize(remaining.dropped.length, 'fix', 'fixes')}`,
      data,
      assessments,
      patch: await workspace.patch(remaining.kept.tree),
      dropped: remaining.dropped,
      log: remaining.log,
    };
  },
});
