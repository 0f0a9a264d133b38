import { matchesAnyGlob } from '../../pipeline/globs.ts';
import { abbreviateList } from '../../text/format.ts';
import type { ChangedFile } from '../../workspace/change.ts';
import type { NodeContext } from '../node-context.ts';

/** The changed text files that still exist. Those that `ignore` or the node's own patterns match are named. */
export async function listChangedTextFiles(
  context: NodeContext,
  ignore: readonly string[] = [],
): Promise<ChangedFile[]> {
  const { files } = await context.workspace.change(context.tree);
  const present = files.filter((file) => file.kind === 'text' && file.status !== 'deleted');
  const patterns = [...context.configuration.ignore, ...ignore];
  return skipIgnoredFiles(context, present, { patterns, reason: 'ignored by the configuration' });
}

/** The files that no pattern matches. The others are named as left out. */
export function skipIgnoredFiles(
  context: NodeContext,
  files: readonly ChangedFile[],
  { patterns, reason }: { patterns: readonly string[]; reason: string },
): ChangedFile[] {
  const ignored = new Set(files.map(({ path }) => path).filter((path) => matchesAnyGlob(path, patterns)));
  if (ignored.size > 0) context.reportSkipped(abbreviateList([...ignored], 10), reason);
  return files.filter(({ path }) => !ignored.has(path));
}
