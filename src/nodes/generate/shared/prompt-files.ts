// Shows files to a model that is to write.
import { toModelText } from '../../../agent/edits.ts';
import { wrapUntrusted } from '../../../agent/untrusted.ts';
import { abbreviateList } from '../../../text/format.ts';
import type { FullNodeContext } from '../../node-context.ts';
import { paragraphs } from '../../shared/prompt-parts.ts';

/** About 24,000 tokens, as for a review. */
const MAX_PROMPT_BYTES = 80_000;
const MAX_LISTED_PATHS = 400;

/** As many of the files as fit one prompt, whole and in the order given. Missing ones are passed over. */
export async function readFilesForPrompt(
  context: FullNodeContext<unknown>,
  paths: readonly string[],
  tree = context.tree,
): Promise<string> {
  const files = context.workspace.files(tree);
  const entries = await files.entries();
  const shown: string[] = [];
  const rest: string[] = [];
  let room = MAX_PROMPT_BYTES;
  for (const path of new Set(paths)) {
    const size = entries.get(path)?.size ?? 0;
    if (size > room) rest.push(path);
    const content = size > room ? undefined : await files.read(path);
    if (!content || content.includes(0)) continue;
    // Only the change has been scanned so far, and a secret is hidden from the model once it is known.
    await context.findSecretsInFile(tree, path);
    shown.push(wrapUntrusted(`the file ${path}`, toModelText(content.toString())));
    room -= size + 100;
  }
  if (rest.length > 0)
    context.leaveOut(abbreviateList(rest, 10), 'too much for one prompt; the model could ask for them');
  return paragraphs(...shown, formatPathList('more files, to read with the tools', rest));
}

export function formatPathList(label: string, paths: readonly string[]): string {
  const more = paths.length > MAX_LISTED_PATHS ? `\n… and ${paths.length - MAX_LISTED_PATHS} more` : '';
  return paths.length > 0 ? wrapUntrusted(label, paths.slice(0, MAX_LISTED_PATHS).join('\n') + more) : '';
}
