// A reviewer can request changes to an earlier node's work, such as a plan. Reviewers run in parallel, so they only
// record their requests. The node that depends on all of them then starts one new round that answers every request.

import { unique } from '../../collections.ts';
import type { NodeOutcome } from '../../engine/result.ts';
import { getNode } from '../../engine/run.ts';
import type { NodeInputs } from '../node-context.ts';
import { paragraphs } from './prompt-parts.ts';

const MAX_ROUNDS = 2;

/** Describes each open change request in one sentence for the report. */
export function openChangeRequests({ ancestors }: NodeInputs): string[] {
  return ancestors.flatMap(({ id, result }) =>
    result?.changeRequest ? [`${id} still has a blocker: ${result.changeRequest.text}`] : [],
  );
}

/** Returns an outcome that reruns the nodes with change requests, or undefined if none of them has a round left. */
export function rewindForChangeRequests({ run, ancestors, node }: NodeInputs): NodeOutcome | undefined {
  const to = unique(ancestors.flatMap(({ result }) => result?.changeRequest?.to ?? []));
  const authors = to.map((id) => getNode(run, id));
  if (node.gate || !authors.some(({ feedback }) => feedback.length < MAX_ROUNDS)) return undefined;
  const requests = ancestors.map(({ id, result }) => result?.changeRequest && `${id}: ${result.changeRequest.text}`);
  const previousWork = authors.map(({ result }) => `What was objected to:\n${JSON.stringify(result?.data)}`);
  return { status: 'rewind', to, feedback: paragraphs(...requests, ...previousWork) };
}
