import type { NodePrecomputer } from '../../engine/precompute.ts';
import { withLiveOutput } from '../../log.ts';
import { CATALOGUE } from '../../nodes/catalogue.ts';
import { createNodeContext } from './context.ts';
import type { NodeRuntime } from './runtime.ts';

/** Returns the function that the scheduler calls before a node's turn. The node's messages are left for its turn. */
export function createNodePrecomputer(openRuntime: () => Promise<NodeRuntime>): NodePrecomputer {
  return async (node, signal) => {
    const type = CATALOGUE.find(({ name }) => name === node.type);
    if (!type?.precompute || type.checksHead?.(node.config) === false) return;
    // The context of an early node has the pull request's own commit as its tree.
    const early = { ...node, early: true };
    const attempt = { node: early, type, signal, messages: { leftOut: [], notes: [] }, replies: undefined };
    const runtime = await openRuntime();
    const context = await createNodeContext(runtime, attempt);
    await withLiveOutput(node.id, runtime.secrets.ready, () => type.precompute?.(context));
  };
}
