// The parts that nodes' prompts share.

import { wrapUntrusted, wrapUntrustedProse } from '../../agent/untrusted.ts';
import { readInstructions } from '../../context/instructions.ts';
import type { NodeState } from '../../engine/run.ts';
import { truncateEnd } from '../../text/plain.ts';
import type { NodeContext } from '../node-context.ts';

/** For a system prompt: the node's `instructions`, and what the default branch says of these paths. */
export async function readGuidance({ config, trustedFiles: trusted }: NodeContext, paths: string[]): Promise<string> {
  const house = await readInstructions(trusted, paths);
  return paragraphs(config.instructions, house && `The maintainers' own guidance:\n${house}`);
}

export function describePullRequest({ run, description }: NodeContext): string {
  return wrapUntrustedProse(
    'what the author says of the change',
    truncateEnd(`${run.subject.title}\n\n${description}`, 4000),
  );
}

/** What a model is told of earlier nodes: their results in short, never their transcripts. */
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

/** Why the node is running again, if it is. */
export function describeFeedback(node: NodeState): string {
  if (node.feedback.length === 0) return '';
  const rounds = node.feedback.slice(-3).map(({ from, text }) => wrapUntrusted(`feedback from ${from}`, text));
  return ['Your earlier attempt was discarded, and the files are as they were before it. This is why:', ...rounds].join(
    '\n',
  );
}

export function paragraphs(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join('\n\n');
}

export function sentences(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(' ');
}
