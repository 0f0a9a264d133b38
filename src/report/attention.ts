// Decides whether a run has anything for people to read, apart from the fact that it passed.

import { listNodes, type Run } from '../engine/run.ts';
import { listPatches } from '../engine/run-patches.ts';
import { collectFindings, finalVerdict } from '../engine/verdict.ts';

/** True if the run has a finding, a failure, a document or a patch, or waits for a decision. */
export function needsAttention(run: Run): boolean {
  const nodes = listNodes(run);
  return (
    run.status === 'waiting' ||
    collectFindings(nodes).length > 0 ||
    listPatches(run).some(({ state, nodes }) => state !== 'proposed' && !nodes.some(({ gate }) => gate?.rejection)) ||
    nodes.some(({ result }) => result?.logIsDocument) ||
    (run.subject.pull
      ? !run.stop && finalVerdict(run).outcome !== 'passed'
      : nodes.some(({ status, gate }) => status === 'failed' && !gate))
  );
}
