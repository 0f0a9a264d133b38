// Builds the parts that many nodes put in their prompts.

import { wrapUntrusted, wrapUntrustedProse } from '../../agent/untrusted.ts';
import { readInstructions } from '../../context/instructions.ts';
import type { NodeState } from '../../engine/run.ts';
import { truncateEnd } from '../../text/plain.ts';
import type { NodeContext, NodeInputs } from '../node-context.ts';

/** Returns text for a system prompt: the node's `instructions`, and the default branch's guidelines for `paths`. */
export async function readGuidance({ config, trustedFiles }: NodeContext, paths: string[]): Promise<string> {
  const guidelines = await readInstructions(trustedFiles, paths);
  return paragraphs(config.instructions, guidelines && `The maintainers' own guidance:\n${guidelines}`);
}

export function describePullRequest({ run, description }: NodeInputs): string {
  const text = truncateEnd(`${run.subject.title}\n\n${description}`, 4000);
  return wrapUntrustedProse('what the author says of the change', text);
}

/** Summarises the results of earlier nodes. It never includes their conversations with a model. */
export function describeEarlierResults(ancestors: readonly NodeState[]): string {
  if (ancestors.length === 0) return '';
  const results = ancestors.slice(-20).map(({ id, type, status, result }) => ({
    id,
    type,
    status,
    summary: result?.summary,
    findings: result?.findings
      ?.slice(0, 15)
      .map(({ path, line, severity, message }) => `${path}:${line} ${severity}: ${truncateEnd(message, 300)}`),
    changed: result?.fixes?.flatMap((fix) => fix.paths).slice(0, 30),
    result: result?.data && truncateEnd(JSON.stringify(result.data), 4000),
  }));
  return wrapUntrusted('results of earlier steps', JSON.stringify(results, null, 1));
}

/** Explains why the node is running again. Returns an empty string in the node's first round. */
export function describeFeedback({ feedback }: NodeState): string {
  if (feedback.length === 0) return '';
  const rounds = feedback.slice(-3).map(({ from, text }) => wrapUntrusted(`feedback from ${from}`, text));
  return `Your earlier attempt was discarded, and the files are as they were before it. This is why:\n${rounds.join('\n')}`;
}

/** Joins the parts with blank lines, and leaves out the parts that are false or empty. */
export function paragraphs(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join('\n\n');
}

/** Joins the parts with spaces, and leaves out the parts that are false or empty. */
export function sentences(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(' ');
}
