// Chooses the files that a node works on.

import { posix } from 'node:path';
import { fileRoleOf } from '../../context/file-roles.ts';
import { languageFamilyOf, languageOf } from '../../context/languages.ts';
import { SluiceError } from '../../errors.ts';
import { matchesAnyGlob } from '../../pipeline/globs.ts';
import { abbreviateList } from '../../text/format.ts';
import type { NodeContext } from '../node-context.ts';

interface Wanted {
  /** Only those that the change, or an earlier node, touched. */
  changed?: boolean;
  /** A file, a folder or a glob. */
  target?: string;
  ignore?: readonly string[];
}

const OTHER_CODE = /\.(c|cs|php|kts?|swift|scala|exs?|dart|lua|vue|svelte)$/;
const NOT_OURS = /(^|\/)(node_modules|vendor)\/|\.min\.\w+$|\.d\.[cm]?ts$|(^|\/)(\.[^/]*|[^/]*\.config\.\w+)$/;

/** A path from a config as git spells it. The root is the empty string. */
export function normalizeConfigPath(path = ''): string {
  return posix.normalize(`/${path}`).replace(/^\/|\/$/g, '');
}

/** A file or a folder is named from the root. A glob follows the usual rule. */
export function matchesTarget(path: string, target: string | undefined): boolean {
  const root = normalizeConfigPath(target);
  return root === '' || matchesAnyGlob(path, [root.includes('*') ? root : `/${root}`]);
}

/** The scope `directory` is its target and nothing else. */
export function requireTargetPath(scope: string, target: string | undefined): void {
  if (scope === 'directory' && !target)
    throw new SluiceError('configuration', 'The scope "directory" needs a folder: set target_path on this node.');
}

/** The project's own code, without its tests. A target that names nothing is a mistake, and throws. */
export async function listSourceFiles(context: NodeContext, wanted: Wanted = {}): Promise<string[]> {
  const { workspace, tree, configuration } = context;
  const within = (await workspace.files(tree).list()).filter((path) => matchesTarget(path, wanted.target));
  if (within.length === 0 && normalizeConfigPath(wanted.target)) {
    throw new SluiceError('configuration', `There is no file at "${wanted.target}". Correct the path on this node.`);
  }
  const changed = wanted.changed && new Set((await workspace.change(tree)).files.map(({ path }) => path));
  const ignore = [...configuration.ignore, ...(wanted.ignore ?? [])];
  return within.filter(
    (path) =>
      (languageOf(path) || OTHER_CODE.test(languageFamilyOf(path))) &&
      fileRoleOf(path) === 'source' &&
      !NOT_OURS.test(path) &&
      (!changed || changed.has(path)) &&
      !matchesAnyGlob(path, ignore),
  );
}

/** The first `most` files. The others are named as left out. */
export function limitFiles(context: NodeContext, paths: readonly string[], most: number): string[] {
  if (paths.length > most)
    context.reportSkipped(abbreviateList(paths.slice(most), 10), `one run takes on ${most}; run it again`);
  return paths.slice(0, most);
}
