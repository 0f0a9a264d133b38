import type { Execute } from '../engine/attempts.ts';
import { CeilingReached } from '../engine/ceiling.ts';
import { failed, type Outcome, skipped } from '../engine/result.ts';
import type { NodeState } from '../engine/run.ts';
import { failureOf, SluiceError } from '../errors.ts';
import { CATALOGUE } from '../nodes/catalogue.ts';
import { SetupFailed } from '../workspace/folders.ts';
import type { Bench } from './bench.ts';
import type { Host } from './host.ts';
import { createContext, type Remarks } from './node-context.ts';
import { admitEdit } from './patch-policy.ts';
import { redactOutcome } from './redaction.ts';
import { type Patches, stage } from './trees.ts';

/** Hands the catalogue to the engine. The bench is opened only when a node needs it: stopping a run needs no code. */
export function executor(host: Host, openBench: () => Promise<Bench>, patches: Patches): Execute {
  async function perform(bench: Bench, node: NodeState, signal: AbortSignal, remarks: Remarks): Promise<Outcome> {
    const type = CATALOGUE.find(({ name }) => name === node.type);
    if (!type) throw new SluiceError('configuration', `This Sluice has no node type ${node.type}. Upgrade it.`);
    const context = await createContext(bench, { node, type, signal, remarks });
    const { condition } = node;
    if (condition && !(await context.holds(condition.expression))) {
      return skipped(condition.skipMessage ?? `Its condition does not hold: ${condition.expression}`);
    }
    const given = await type.run(context);
    const outcome = 'edited' in given ? await admitEdit(context, given) : given;
    if (!('summary' in outcome)) return outcome;
    if (outcome.patch) await stage(bench.workspace, patches, [context.tree, outcome.patch.tree]);
    return { ...outcome, tree: context.tree };
  }

  return async (node, signal) => {
    const remarks: Remarks = { leftOut: [], notes: [] };
    let bench: Bench | undefined;
    let outcome: Outcome;
    try {
      bench = await openBench();
      outcome = await perform(bench, node, signal, remarks);
    } catch (error) {
      outcome = outcomeOf(signal.aborted ? signal.reason : error);
    }
    const volatile = host.store.volatile();
    if (outcome.status === 'waiting' && volatile) {
      const what = 'gate' in outcome ? 'for approval' : 'at its budget ceiling';
      outcome = failed({ kind: 'state', message: `It cannot wait ${what}. ${volatile}` });
    }
    await bench?.secrets.ready();
    return redactOutcome('summary' in outcome ? { ...outcome, ...remarks } : outcome, host.redactor);
  };
}

function outcomeOf(error: unknown): Outcome {
  if (error instanceof CeilingReached) return { status: 'waiting', ceiling: error.ceiling };
  return failed(failureOf(error), { log: error instanceof SetupFailed ? error.log : undefined });
}
