// Tests do not wait for a slow review. While the nodes before a test node run, it precomputes: it tests the pull
// request's own commit, and keeps the results in memory for its turn. Unlike an early attempt (early-checks.ts), this
// changes nothing in the run. The node stays pending, and the results count only once the node has used them.
import { debug, debugError } from '../log.ts';
import { mayPrecompute } from './early-checks.ts';
import { listNodes, type NodeState, type Run } from './run.ts';

/** Does a node's work ahead of its turn. It must end soon after `signal` aborts, and must leave no process running. */
export type NodePrecomputer = (node: NodeState, signal: AbortSignal) => Promise<void>;

interface Precomputations {
  /** The ids of the nodes that are precomputing now. */
  runningIds(): string[];
  /** Starts each node that may precompute now and for which `canStart` returns true. A node precomputes only once. */
  start(canStart: (node: NodeState) => boolean): void;
  abort(id: string): void;
  /** Returns how long the node has precomputed so far. Only the first call for a node returns a value. */
  takeElapsedMs(id: string): number | undefined;
}

/** `onEnd` is called whenever a node stops precomputing. */
export function createPrecomputations(
  run: Run,
  precompute: NodePrecomputer | undefined,
  onEnd: () => void,
): Precomputations {
  const candidates = new Set(listNodes(run).filter(({ checkKind }) => precompute && checkKind === 'tests'));
  const running = new Map<string, AbortController>();
  const times = new Map<string, { startedAt: number; endedAt?: number }>();

  async function startNode(node: NodeState): Promise<void> {
    debug('decision', `Starting the work of node ${node.id} on the pull request's commit, before the node's turn`);
    const controller = new AbortController();
    const time: { startedAt: number; endedAt?: number } = { startedAt: Date.now() };
    candidates.delete(node);
    running.set(node.id, controller);
    times.set(node.id, time);
    // In its turn, the node does the missing work itself and reports any error.
    await precompute?.(node, controller.signal).catch((error) => debugError(`precomputing node ${node.id}`, error));
    time.endedAt = Date.now();
    running.delete(node.id);
    onEnd();
  }

  return {
    runningIds: () => [...running.keys()],
    start(canStart) {
      for (const node of candidates) if (mayPrecompute(run, node) && canStart(node)) void startNode(node);
    },
    abort: (id) => running.get(id)?.abort(),
    takeElapsedMs(id) {
      const time = times.get(id);
      times.delete(id);
      return time && (time.endedAt ?? Date.now()) - time.startedAt;
    },
  };
}
