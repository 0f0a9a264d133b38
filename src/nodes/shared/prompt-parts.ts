// Builds the parts that many nodes put in their prompts.

import { toModelText } from '../../agent/edits.ts';
import { wrapUntrusted, wrapUntrustedProse } from '../../agent/untrusted.ts';
import { readGuidelines } from '../../context/guidelines.ts';
import type { NodeState } from '../../engine/run.ts';
import { formatLocation } from '../../text/location.ts';
import { truncateEnd } from '../../text/plain.ts';
import type { NodeContext, NodeInputs } from '../node-context.ts';
import { reportSkippedItems } from './skipped.ts';

/** Returns text for a system prompt: the node's `instructions`, and the default branch's guidelines for `paths`. */
export async function readGuidance(context: NodeContext, paths: string[]): Promise<string> {
  return paragraphs(context.config.instructions, await describeGuidelines(context, paths));
}

export async function describeGuidelines(
  { trustedFiles }: NodeContext,
  paths: string[],
  maxTokens?: number,
): Promise<string> {
  const guidelines = await readGuidelines(trustedFiles, paths, maxTokens);
  return guidelines && `The maintainers' own guidance:\n${guidelines}`;
}

export function describePullRequest({ run, description }: NodeInputs, maxBytes = 4000): string {
  const text = truncateEnd(`${run.subject.title}\n\n${description}`, maxBytes);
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
      .map((finding) => `${formatLocation(finding)} ${finding.severity}: ${truncateEnd(finding.message, 300)}`),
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

/** Describes what happened before this attempt: the results of earlier nodes, and any feedback on this node. */
export function describeHistory({ ancestors, node }: NodeInputs): string {
  return paragraphs(describeEarlierResults(ancestors), describeFeedback(node));
}

/** Joins the parts with blank lines, and leaves out the parts that are false or empty. */
export function paragraphs(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join('\n\n');
}

/** Joins the parts with spaces, and leaves out the parts that are false or empty. */
export function sentences(...parts: (string | false | undefined)[]): string {
  return parts.filter(Boolean).join(' ');
}

/** About 24,000 tokens, which is the same as for a review. */
const MAX_PROMPT_BYTES = 80_000;
const MAX_LISTED_PATHS = 400;

/**
 * Includes as many whole files as fit, in the order given, and lists the rest. Missing and binary files are skipped.
 */
export async function readFilesForPrompt(context: NodeContext, paths: string[], tree = context.tree): Promise<string> {
  const files = context.workspace.files(tree);
  const entries = await files.entries();
  const shown: string[] = [];
  const tooLarge: string[] = [];
  let remainingBytes = MAX_PROMPT_BYTES;
  for (const path of new Set(paths)) {
    const size = entries.get(path)?.size ?? 0;
    if (size > remainingBytes) tooLarge.push(path);
    const content = size > remainingBytes ? undefined : await files.read(path);
    if (!content || content.includes(0)) continue;
    // Only the changed files have been scanned so far. Scanning this file makes the redactor hide its secrets too.
    await context.findSecretsInFile(tree, path);
    shown.push(wrapUntrusted(`the file ${path}`, toModelText(content.toString())));
    remainingBytes -= size + 100;
  }
  reportSkippedItems(context, tooLarge, 'too large for the prompt, but the model could read them with its tools');
  return paragraphs(...shown, formatPathList('more files, to read with the tools', tooLarge));
}

export function formatPathList(label: string, paths: readonly string[]): string {
  const more = paths.length > MAX_LISTED_PATHS ? `\n… and ${paths.length - MAX_LISTED_PATHS} more` : '';
  return paths.length > 0 ? wrapUntrusted(label, paths.slice(0, MAX_LISTED_PATHS).join('\n') + more) : '';
}
