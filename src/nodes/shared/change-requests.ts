// Reviewers that run side by side object; the node that joins them acts, so that one round answers them all.

import type { NodeOutcome } from '../../engine/result.ts';
import { getNode } from '../../engine/run.ts';
import type { NodeContext } from '../node-context.ts';
import { paragraphs } from './prompt-parts.ts';

const MAX_ROUNDS = 2;

/** The objections that stand, each as a sentence for a person. */
export function openChangeRequests({ ancestors }: NodeContext): string[] {
  return ancestors.flatMap(({ id, result }) =>
    result?.changeRequest ? [`${id} still has a blocker: ${result.changeRequest.text}`] : [],
  );
}

/** Hands the work back to whoever is objected to, unless they have had their rounds. */
export function rewindForChangeRequests(context: NodeContext): NodeOutcome | undefined {
  const { run, ancestors, node } = context;
  const to = [...new Set(ancestors.flatMap(({ result }) => result?.changeRequest?.to ?? []))];
  const authors = to.map((id) => getNode(run, id));
  if (node.gate || !authors.some(({ feedback }) => feedback.length < MAX_ROUNDS)) return undefined;
  const objections = ancestors.map(({ id, result }) => result?.changeRequest && `${id}: ${result.changeRequest.text}`);
  const earlier = authors.map(({ result }) => `What was objected to:\n${JSON.stringify(result?.data)}`);
  return { status: 'rewind', to, feedback: paragraphs(...objections, ...earlier) };
}
