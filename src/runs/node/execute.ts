import { DRAFTER, drafter } from '../../authoring/draft-with-model.ts';
import { BudgetLimitError } from '../../engine/budget-limit.ts';
import { failedResult, type NodeOutcome, skippedResult } from '../../engine/result.ts';
import type { NodeExecutor } from '../../engine/retries.ts';
import type { NodeState } from '../../engine/run.ts';
import { SluiceError, toFailure } from '../../errors.ts';
import { CATALOGUE } from '../../nodes/catalogue.ts';
import type { FullNodeContext, NodeType } from '../../nodes/node-context.ts';
import { assessError } from '../../nodes/shared/errors.ts';
import { isSetupOrBuildFailure } from '../../nodes/shared/setup-and-build.ts';
import { sanitizeText } from '../../text/plain.ts';
import { LimitExceeded } from '../../workspace/command.ts';
import type { Platform } from '../ports.ts';
import { unmetCondition } from './conditions.ts';
import { createContext, type Remarks } from './context.ts';
import { admitEdit } from './patch-policy.ts';
import { type StoredPatches, storePatches } from './patches.ts';
import { redactOutcome } from './redaction.ts';
import type { NodeRuntime } from './runtime.ts';
import { checkOutput } from './validate-output.ts';
import { asWorker, holdFindings, mergeWorkers } from './workers.ts';

/** Hands the catalogue to the engine. The bench is opened only when a node needs it: stopping a run needs no code. */
export function createNodeExecutor(
  platform: Platform,
  openBench: () => Promise<NodeRuntime>,
  patches: StoredPatches,
): NodeExecutor {
  async function perform(
    bench: NodeRuntime,
    node: NodeState,
    signal: AbortSignal,
    remarks: Remarks,
  ): Promise<NodeOutcome> {
    const type = node.type === DRAFTER ? drafter(bench.job) : CATALOGUE.find(({ name }) => name === node.type);
    if (!type) throw new SluiceError('configuration', `This Sluice has no node type ${node.type}. Upgrade it.`);
    const context = await createContext(bench, { node, type, signal, remarks });
    const unmet = await unmetCondition(context);
    if (unmet) return skippedResult(unmet);
    // A round that is not saved before it begins would not be counted after a crash.
    if (node.feedback.length > 0) await bench.save();
    const given = node.merge ? mergeWorkers(context.run, node) : await runType(type, context);
    const admitted = 'edited' in given ? await admitEdit(context, given, platform.redactor) : given;
    if (!('summary' in admitted)) return admitted;
    const outcome = await checkOutput(context, admitted);
    if (outcome.patch) await storePatches(bench.workspace, patches, [context.tree, outcome.patch.tree]);
    return { ...outcome, tree: context.tree };
  }

  return async (node, signal) => {
    const remarks: Remarks = { leftOut: [], notes: [] };
    let bench: NodeRuntime | undefined;
    let outcome: NodeOutcome;
    try {
      bench = await openBench();
      outcome = await perform(bench, node, signal, remarks);
    } catch (error) {
      outcome = outcomeOf(node, signal.aborted ? signal.reason : error);
    }
    const volatile = platform.store.readOnlyReason();
    if (outcome.status === 'waiting' && volatile) {
      const what = 'gate' in outcome ? 'for approval' : 'at its budget ceiling';
      outcome = failedResult({ kind: 'state', message: `It cannot wait ${what}. ${volatile}` });
    }
    await bench?.secrets.ready();
    const safe = redactOutcome('summary' in outcome ? { ...outcome, ...remarks } : outcome, platform.redactor);
    return 'summary' in safe && (node.worker?.count ?? 1) > 1 ? holdFindings(safe) : safe;
  };
}

/** A command reads no prompt, so its share of a partition and its feedback reach it as variables. */
async function runType(type: NodeType, context: FullNodeContext): ReturnType<NodeType['run']> {
  const { worker, feedback } = context.node;
  const { seen, paths } = worker ? await asWorker(context, worker) : { seen: context };
  const handedBack = feedback.at(-1)?.text;
  if (!paths && !handedBack) return type.run(seen);
  if (paths?.length === 0) return skippedResult('No changed file falls to it');
  const env = {
    ...(paths && { SLUICE_FILES: paths.join('\n') }),
    ...(handedBack && { SLUICE_FEEDBACK: sanitizeText(handedBack) }),
  };
  const withFolder: FullNodeContext['withFolder'] = (work, options) =>
    seen.withFolder(
      (folder) => work({ ...folder, run: (command) => folder.run({ ...command, env: { ...env, ...command.env } }) }),
      options,
    );
  return type.run({ ...seen, withFolder });
}

/** A check that throws gave no result, unless the pull request's own command ran into a timeout or another limit. */
function outcomeOf(node: NodeState, error: unknown): NodeOutcome {
  if (error instanceof BudgetLimitError) return { status: 'waiting', budgetLimit: error.budgetLimit };
  const failure = toFailure(error);
  const log = isSetupOrBuildFailure(error) ? error.log : undefined;
  const hitLimit = error instanceof LimitExceeded || (failure.kind === 'timeout' && !node.model);
  if (node.role !== 'check' || hitLimit) return failedResult(failure, { log });
  return failedResult(failure, { log, assessments: [{ id: node.id, name: node.id, ...assessError(node.id, error) }] });
}
