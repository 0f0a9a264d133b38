import { matchesAny } from '../pipeline/globs.ts';
import { some } from '../text/units.ts';
import type { ChangedFile } from '../workspace/change.ts';
import type { NodeContext } from './node-type.ts';

/** The changed text files that still exist. Those that `ignore` or the node's own patterns match are named. */
export async function changedTextFiles(
  context: NodeContext<unknown>,
  ignore: readonly string[] = [],
): Promise<ChangedFile[]> {
  const { files } = await context.workspace.change(context.tree);
  const present = files.filter((file) => file.kind === 'text' && file.status !== 'deleted');
  const patterns = [...context.configuration.ignore, ...ignore];
  const ignored = new Set(present.filter((file) => matchesAny(file.path, patterns)));
  if (ignored.size > 0)
    context.leaveOut(
      some(
        [...ignored].map((file) => file.path),
        10,
      ),
      'ignored by the configuration',
    );
  return present.filter((file) => !ignored.has(file));
}
