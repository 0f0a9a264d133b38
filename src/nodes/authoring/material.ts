// Chooses the files that a node works on, and shows them to a model.
import { posix } from 'node:path';
import { asShown } from '../../agent/edits.ts';
import { code } from '../../agent/untrusted.ts';
import { familyOf, languageOf } from '../../context/languages.ts';
import { roleOf } from '../../context/roles.ts';
import { SluiceError } from '../../errors.ts';
import { matchesAny } from '../../pipeline/globs.ts';
import { some } from '../../text/units.ts';
import { paragraphs } from '../brief.ts';
import type { NodeContext } from '../node-type.ts';

export interface Wanted {
  /** Only those that the change, or an earlier node, touched. */
  changed?: boolean;
  /** A file, a folder or a glob. */
  target?: string;
  ignore?: readonly string[];
}

const OTHER_CODE = /\.(c|cs|php|kts?|swift|scala|exs?|dart|lua|vue|svelte)$/;
const NOT_OURS = /(^|\/)(node_modules|vendor)\/|\.min\.\w+$|\.d\.[cm]?ts$|(^|\/)(\.[^/]*|[^/]*\.config\.\w+)$/;
/** About 24,000 tokens, as for a review. */
const SHOWN_BYTES = 80_000;
const LISTED_PATHS = 400;

/** A path from a config as git spells it. The root is the empty string. */
export function fromRoot(path = ''): string {
  return posix.normalize(`/${path}`).replace(/^\/|\/$/g, '');
}

export function isUnder(path: string, target: string | undefined): boolean {
  const root = fromRoot(target);
  return root === '' || matchesAny(path, [`/${root}`]);
}

/** The project's own code, without its tests. A target that names nothing is a mistake, and throws. */
export async function sourceFiles(context: NodeContext<unknown>, wanted: Wanted = {}): Promise<string[]> {
  const { workspace, tree, configuration } = context;
  const within = (await workspace.files(tree).list()).filter((path) => isUnder(path, wanted.target));
  if (within.length === 0 && fromRoot(wanted.target)) {
    throw new SluiceError('configuration', `There is no file at "${wanted.target}". Correct the path on this node.`);
  }
  const changed = wanted.changed && new Set((await workspace.change(tree)).files.map(({ path }) => path));
  const ignore = [...configuration.ignore, ...(wanted.ignore ?? [])];
  return within.filter(
    (path) =>
      (languageOf(path) || OTHER_CODE.test(familyOf(path))) &&
      roleOf(path) === 'source' &&
      !NOT_OURS.test(path) &&
      (!changed || changed.has(path)) &&
      !matchesAny(path, ignore),
  );
}

/** As many of the files as fit one prompt, whole and in the order given. Missing ones are passed over. */
export async function showFiles(
  context: NodeContext<unknown>,
  paths: readonly string[],
  tree = context.tree,
): Promise<string> {
  const files = context.workspace.files(tree);
  const entries = await files.entries();
  const shown: string[] = [];
  const rest: string[] = [];
  let room = SHOWN_BYTES;
  for (const path of new Set(paths)) {
    const size = entries.get(path)?.size ?? 0;
    if (size > room) rest.push(path);
    const content = size > room ? undefined : await files.read(path);
    if (!content || content.includes(0)) continue;
    // Only the change has been scanned so far, and a secret is hidden from the model once it is known.
    await context.secretsIn(tree, path);
    shown.push(code(`the file ${path}`, asShown(content.toString())));
    room -= size + 100;
  }
  if (rest.length > 0) context.leaveOut(some(rest, 10), 'too much for one prompt; the model could ask for them');
  return paragraphs(...shown, listPaths('more files, to read with the tools', rest));
}

export function listPaths(label: string, paths: readonly string[]): string {
  const more = paths.length > LISTED_PATHS ? `\n… and ${paths.length - LISTED_PATHS} more` : '';
  return paths.length > 0 ? code(label, paths.slice(0, LISTED_PATHS).join('\n') + more) : '';
}

/** The first `most` files. The others are named as left out. */
export function firstFew(context: NodeContext<unknown>, paths: readonly string[], most: number): string[] {
  if (paths.length > most) context.leaveOut(some(paths.slice(most), 10), `one run takes on ${most}; run it again`);
  return paths.slice(0, most);
}
