// Formats files and lists of paths for a generating node's prompt.

import { toModelText } from '../../../agent/edits.ts';
import { wrapUntrusted } from '../../../agent/untrusted.ts';
import { abbreviateList } from '../../../text/format.ts';
import type { NodeContext } from '../../node-context.ts';
import { paragraphs } from '../../shared/prompt-parts.ts';

/** About 24,000 tokens, which is the same as for a review. */
const MAX_PROMPT_BYTES = 80_000;
const MAX_LISTED_PATHS = 400;

/**
 * Includes as many whole files as fit, in the order given, and lists the rest. Missing and binary files are skipped.
 */
export async function readFilesForPrompt(
  context: NodeContext,
  paths: readonly string[],
  tree = context.tree,
): Promise<string> {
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
  if (tooLarge.length > 0)
    context.reportSkipped(
      abbreviateList(tooLarge, 10),
      'too large for the prompt, but the model could read them with its tools',
    );
  return paragraphs(...shown, formatPathList('more files, to read with the tools', tooLarge));
}

export function formatPathList(label: string, paths: readonly string[]): string {
  const more = paths.length > MAX_LISTED_PATHS ? `\n… and ${paths.length - MAX_LISTED_PATHS} more` : '';
  return paths.length > 0 ? wrapUntrusted(label, paths.slice(0, MAX_LISTED_PATHS).join('\n') + more) : '';
}
