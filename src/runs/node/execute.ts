import { DRAFTER, drafter } from '../../authoring/draft-with-model.ts';
import { BudgetLimitError } from '../../engine/budget-limit.ts';
import { failedResult, type NodeOutcome, skippedResult } from '../../engine/result.ts';
import type { NodeExecutor } from '../../engine/retries.ts';
import type { NodeState } from '../../engine/run.ts';
import { failureOf, SluiceError } from '../../errors.ts';
import { CATALOGUE } from '../../nodes/catalogue.ts';
import { couldNotRun } from '../../nodes/checking/errors.ts';
import { isPreparationFailure } from '../../nodes/checking/preparation.ts';
import type { NodeContext, NodeType } from '../../nodes/node-type.ts';
import { sanitizeText } from '../../text/plain.ts';
import { LimitExceeded } from '../../workspace/command.ts';
import type { Host } from '../host.ts';
import type { Bench } from './bench.ts';
import { unmetCondition } from './condition-scope.ts';
import { createContext, type Remarks } from './context.ts';
import { checkOutput } from './output-checks.ts';
import { admitEdit } from './patch-policy.ts';
import { redactOutcome } from './redaction.ts';
import { type Patches, stage } from './trees.ts';
import { asWorker, holdFindings, mergeWorkers } from './workers.ts';

/** Hands the catalogue to the engine. The bench is opened only when a node needs it: stopping a run needs no code. */
export function executor(host: Host, openBench: () => Promise<Bench>, patches: Patches): NodeExecutor {
  async function perform(bench: Bench, node: NodeState, signal: AbortSignal, remarks: Remarks): Promise<NodeOutcome> {
    const type = node.type === DRAFTER ? drafter(bench.job) : CATALOGUE.find(({ name }) => name === node.type);
    if (!type) throw new SluiceError('configuration', `This Sluice has no node type ${node.type}. Upgrade it.`);
    const context = await createContext(bench, { node, type, signal, remarks });
    const unmet = await unmetCondition(context);
    if (unmet) return skippedResult(unmet);
    // A round that is not saved before it begins would not be counted after a crash.
    if (node.feedback.length > 0) await bench.save();
    const given = node.merge ? mergeWorkers(context.run, node) : await runType(type, context);
    const admitted = 'edited' in given ? await admitEdit(context, given, host.redactor) : given;
    if (!('summary' in admitted)) return admitted;
    const outcome = await checkOutput(context, admitted);
    if (outcome.patch) await stage(bench.workspace, patches, [context.tree, outcome.patch.tree]);
    return { ...outcome, tree: context.tree };
  }

  return async (node, signal) => {
    const remarks: Remarks = { leftOut: [], notes: [] };
    let bench: Bench | undefined;
    let outcome: NodeOutcome;
    try {
      bench = await openBench();
      outcome = await perform(bench, node, signal, remarks);
    } catch (error) {
      outcome = outcomeOf(node, signal.aborted ? signal.reason : error);
    }
    const volatile = host.store.volatile();
    if (outcome.status === 'waiting' && volatile) {
      const what = 'gate' in outcome ? 'for approval' : 'at its budget ceiling';
      outcome = failedResult({ kind: 'state', message: `It cannot wait ${what}. ${volatile}` });
    }
    await bench?.secrets.ready();
    const safe = redactOutcome('summary' in outcome ? { ...outcome, ...remarks } : outcome, host.redactor);
    return 'summary' in safe && (node.worker?.count ?? 1) > 1 ? holdFindings(safe) : safe;
  };
}

/** A command reads no prompt, so its share of a partition and its feedback reach it as variables. */
async function runType(type: NodeType, context: NodeContext): ReturnType<NodeType['run']> {
  const { worker, feedback } = context.node;
  const { seen, paths } = worker ? await asWorker(context, worker) : { seen: context };
  const handedBack = feedback.at(-1)?.text;
  if (!paths && !handedBack) return type.run(seen);
  if (paths?.length === 0) return skippedResult('No changed file falls to it');
  const env = {
    ...(paths && { SLUICE_FILES: paths.join('\n') }),
    ...(handedBack && { SLUICE_FEEDBACK: sanitizeText(handedBack) }),
  };
  const withFolder: NodeContext['withFolder'] = (work, options) =>
    seen.withFolder(
      (folder) => work({ ...folder, run: (command) => folder.run({ ...command, env: { ...env, ...command.env } }) }),
      options,
    );
  return type.run({ ...seen, withFolder });
}

/** A check that throws gave no result, unless the pull request's own command ran into a timeout or another limit. */
function outcomeOf(node: NodeState, error: unknown): NodeOutcome {
  if (error instanceof BudgetLimitError) return { status: 'waiting', ceiling: error.ceiling };
  const failure = failureOf(error);
  const log = isPreparationFailure(error) ? error.log : undefined;
  const hitLimit = error instanceof LimitExceeded || (failure.kind === 'timeout' && !node.model);
  if (node.role !== 'judge' || hitLimit) return failedResult(failure, { log });
  return failedResult(failure, { log, assessments: [{ id: node.id, name: node.id, ...couldNotRun(node.id, error) }] });
}
