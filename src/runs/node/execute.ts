// Runs one attempt of one node. The steps are: build the context, check the node's conditions, call its type's `run`,
// apply the patch policy, validate the output, and redact the outcome.

import { unique } from '../../collections.ts';
import { BudgetLimitError, waitForBudget } from '../../engine/budget-limit-error.ts';
import { withResultSoFar } from '../../engine/partial-results.ts';
import type { NodeResult } from '../../engine/result.ts';
import { failedResult, type NodeOutcome, skippedResult } from '../../engine/result.ts';
import type { NodeAttemptOutcome, NodeExecutor } from '../../engine/retries.ts';
import type { NodeState } from '../../engine/run.ts';
import { SluiceError, toFailure } from '../../errors.ts';
import { debug, debugError, withLiveOutput } from '../../log.ts';
import { CATALOGUE } from '../../nodes/catalogue.ts';
import type { NodeType } from '../../nodes/define-node.ts';
import type { EditResult, FullNodeContext } from '../../nodes/node-context.ts';
import { REQUEST_NODES } from '../../nodes/request/catalogue.ts';
import { assessError } from '../../nodes/shared/errors.ts';
import { isSetupOrBuildFailure } from '../../nodes/shared/setup-and-build.ts';
import { sanitizeText } from '../../text/plain.ts';
import type { WorkFolder } from '../../workspace/checkout-pool.ts';
import { LimitExceeded } from '../../workspace/command.ts';
import type { LiveRun } from '../checkpoint.ts';
import { openAttemptReplies } from '../paid-replies.ts';
import type { Platform } from '../ports.ts';
import { findUnmetCondition } from './conditions.ts';
import { createNodeContext, type NodeAttempt, type NodeMessages } from './context.ts';
import { withoutUnneededModel } from './later-needs.ts';
import { applyPatchPolicy } from './patch-policy.ts';
import { storePatches } from './patches.ts';
import { redactOutcome } from './redact-outcome.ts';
import type { NodeRuntime } from './runtime.ts';
import { validateOutput } from './validate-output.ts';
import { createWorkerContext, mergeWorkers, toWorkerResult } from './workers.ts';

/**
 * Returns the function that the scheduler calls for each node. The runtime opens lazily, so stopping a run fetches no
 * code.
 */
export function createNodeExecutor(
  platform: Platform,
  openRuntime: () => Promise<NodeRuntime>,
  live: Pick<LiveRun, 'patches' | 'replies'>,
): NodeExecutor {
  async function runNode(runtime: NodeRuntime, attempt: Omit<NodeAttempt, 'type'>): Promise<NodeOutcome> {
    const { node } = attempt;
    const type = [...CATALOGUE, ...REQUEST_NODES].find(({ name }) => name === node.type);
    if (!type)
      throw new SluiceError('configuration', `This version of Sluice has no node type ${node.type}. Upgrade it.`);
    const context = await createNodeContext(runtime, { ...attempt, type });
    const skipReason = await findUnmetCondition(context);
    if (skipReason) {
      debug('decision', `Skipped node ${node.id} because of a condition`, { reason: skipReason });
      return skippedResult(skipReason);
    }
    if (node.early && type.checksHead?.(node.config) === false) return skippedResult('It checks only the patched tree');
    if (canReuseEarlyResult(node, context.tree)) return node.result;
    // Save before a repeated round begins, so that the round still counts towards its limit after a crash.
    if (node.feedback.length > 0) await runtime.save();
    debug('decision', `Node ${node.id} works on this tree`, { tree: context.tree, model: node.model?.id });
    const returned = node.merge
      ? mergeWorkers(context.run, node)
      : await runNodeType(type, await withoutUnneededModel(runtime, { ...attempt, type }, context));
    // The edits of an early attempt are not kept. Its result has no `tree`, so that the node runs again in its turn.
    if (node.early && 'edited' in returned) return withoutEdits(returned);
    const outcome = 'edited' in returned ? await applyPatchPolicy(context, returned, platform.redactor) : returned;
    if (!('summary' in outcome)) return outcome;
    const result = await validateOutput(context, outcome);
    if (result.patch) await storePatches(runtime.workspace, live.patches, [context.tree, result.patch.tree]);
    return { ...result, tree: context.tree };
  }

  return async (node, signal) => {
    const messages: NodeMessages = { leftOut: [], notes: [] };
    const replies = openAttemptReplies(live.replies, node.id, platform.redactor);
    let runtime: NodeRuntime | undefined;
    let outcome: NodeAttemptOutcome;
    try {
      const opened = await openRuntime();
      runtime = opened;
      const attempt = { node, signal, messages, replies };
      outcome = await withLiveOutput(node.id, opened.secrets.ready, () => runNode(opened, attempt));
    } catch (error) {
      outcome = errorToOutcome(node, signal.aborted ? signal.reason : error);
    }
    // A node can wait only if the run can be saved for a later job.
    const readOnlyReason = platform.store.readOnlyReason();
    if (outcome.status === 'waiting' && readOnlyReason) {
      const awaited = 'gate' in outcome ? 'for approval' : 'at its budget limit';
      const failed = failedResult({ kind: 'state', message: `It cannot wait ${awaited}. ${readOnlyReason}` });
      outcome = 'gate' in outcome ? failed : withResultSoFar({ result: outcome.partial }, failed);
    }
    await runtime?.secrets.ready();
    if ('budgetLimit' in outcome || wasInterrupted(outcome, signal)) replies.keep();
    else replies.discard();
    const finish = (result: NodeResult): NodeResult => {
      const redacted = redactOutcome(withMessages(result, messages), platform.redactor);
      return (node.worker?.count ?? 1) > 1 ? toWorkerResult(redacted) : redacted;
    };
    if ('budgetLimit' in outcome) return { ...outcome, partial: outcome.partial && finish(outcome.partial) };
    return 'summary' in outcome ? finish(outcome) : redactOutcome(outcome, platform.redactor);
  };
}

/** A free check that passed early does not run again if it receives the same tree in its turn. */
function canReuseEarlyResult(node: NodeState, tree: string): node is NodeState & { result: NodeResult } {
  const { early, model, merge, worker, result } = node;
  return !early && !model && !merge && !worker && result?.status === 'success' && result.tree === tree;
}

function withoutEdits({ edited: _edited, fixes: _fixes, ...result }: EditResult): NodeResult {
  return result;
}

function withMessages(result: NodeResult, messages: NodeMessages): NodeResult {
  return {
    ...result,
    leftOut: unique([...(result.leftOut ?? []), ...messages.leftOut], JSON.stringify),
    notes: unique([...(result.notes ?? []), ...messages.notes]),
  };
}

/** Whether the run or its job was stopped during the attempt. The node's own timeout is a failure of the attempt. */
function wasInterrupted({ status }: NodeOutcome, { aborted, reason }: AbortSignal): boolean {
  return aborted && status !== 'success' && !(reason instanceof SluiceError && reason.kind === 'timeout');
}

/**
 * A command has no prompt, so it gets a worker's files and the feedback of a repeated round as environment variables.
 */
async function runNodeType(type: NodeType, nodeContext: FullNodeContext): ReturnType<NodeType['run']> {
  const { worker, feedback } = nodeContext.node;
  const { context, paths } = worker ? await createWorkerContext(nodeContext, worker) : { context: nodeContext };
  const lastFeedback = feedback.at(-1)?.text;
  if (!paths && !lastFeedback) return type.run(context);
  if (paths?.length === 0) return skippedResult('No changed file is assigned to this worker');
  const env = {
    ...(paths && { SLUICE_FILES: paths.join('\n') }),
    ...(lastFeedback && { SLUICE_FEEDBACK: sanitizeText(lastFeedback) }),
  };
  const withEnv = (folder: WorkFolder): WorkFolder => ({
    ...folder,
    run: (command) => folder.run({ ...command, env: { ...env, ...command.env } }),
  });
  return type.run({
    ...context,
    withFolder: (work, options) => context.withFolder((folder) => work(withEnv(folder)), options),
  });
}

/**
 * A check that throws is reported as "could not check". The exception is a command that reaches a timeout or another
 * limit, which is a plain failure because the pull request may have caused it.
 */
function errorToOutcome(node: NodeState, error: unknown): NodeAttemptOutcome {
  if (error instanceof BudgetLimitError) return waitForBudget(error);
  // `toFailure` logs the stack of any other error.
  if (error instanceof SluiceError) debugError(`running node ${node.id}`, error);
  const failure = toFailure(error);
  const log = isSetupOrBuildFailure(error) ? error.log : undefined;
  const reachedLimit = error instanceof LimitExceeded || (failure.kind === 'timeout' && !node.model);
  if (node.role !== 'check' || reachedLimit) return failedResult(failure, { log });
  return failedResult(failure, { log, assessments: [{ id: node.id, name: node.id, ...assessError(node.id, error) }] });
}
