// Some nodes call a model mainly for the nodes after them. That money is wasted if those nodes then stop at once.

import { listNodes, type NodeState } from '../../engine/run.ts';
import { SluiceError } from '../../errors.ts';
import { CATALOGUE } from '../../nodes/catalogue.ts';
import type { FullNodeContext } from '../../nodes/node-context.ts';
import { abbreviateList } from '../../text/format.ts';
import { createHeadContext, type NodeAttempt } from './context.ts';
import type { NodeRuntime } from './runtime.ts';

/**
 * Returns the context without its model if the node only prepares later nodes, and none of them can start its work. Each
 * of those nodes still gets its turn, and then says what it needs.
 */
export async function withoutUnneededModel(
  runtime: NodeRuntime,
  { type, signal }: Pick<NodeAttempt, 'type' | 'signal'>,
  context: FullNodeContext,
): Promise<FullNodeContext> {
  const { run, node, tree, workspace } = context;
  if (!type.preparesLaterNodes || !context.model || tree !== workspace.headTree) return context;
  const later = listNodes(run).filter(({ dependsOn, condition }) => dependsOn.includes(node.id) && !condition);
  // The needs of a node with other dependencies may still be met by one of those.
  if (later.length === 0 || later.some(({ dependsOn }) => dependsOn.length > 1)) return context;
  for (const each of later) if (await canStartWork(runtime, each, signal)) return context;
  context.note(`No model was called, because ${abbreviateList(later.map(({ id }) => id))} cannot use the answer.`);
  return { ...context, model: undefined };
}

async function canStartWork(runtime: NodeRuntime, node: NodeState, signal: AbortSignal): Promise<boolean> {
  const type = CATALOGUE.find(({ name }) => name === node.type);
  if (!type?.canStartWork) return true;
  try {
    return await type.canStartWork(await createHeadContext(runtime, { node, type, signal }));
  } catch (error) {
    if (error instanceof SluiceError && !signal.aborted) return false;
    throw error;
  }
}
