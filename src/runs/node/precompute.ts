import type { NodePrecomputer } from '../../engine/precompute.ts';
import { withLiveOutput } from '../../log.ts';
import { CATALOGUE } from '../../nodes/catalogue.ts';
import { createHeadContext } from './context.ts';
import type { NodeRuntime } from './runtime.ts';

/** Returns the function that the scheduler calls before a node's turn. The node's messages are left for its turn. */
export function createNodePrecomputer(openRuntime: () => Promise<NodeRuntime>): NodePrecomputer {
  return async (node, signal) => {
    const type = CATALOGUE.find(({ name }) => name === node.type);
    if (!type?.precompute || type.checksHead?.(node.config) === false) return;
    const runtime = await openRuntime();
    const context = await createHeadContext(runtime, { node, type, signal });
    await withLiveOutput(node.id, runtime.secrets.ready, () => type.precompute?.(context));
  };
}
