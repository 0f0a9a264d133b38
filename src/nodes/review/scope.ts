import { buildSections, type Sources, wholeFileSections } from '../../context/build.ts';
import type { Depth } from '../../context/rating.ts';
import type { Section } from '../../context/sections.ts';
import { selectFiles } from '../../context/selection.ts';
import type { LeftOut } from '../../engine/result.ts';
import { SluiceError } from '../../errors.ts';
import { matchesAny } from '../../pipeline/globs.ts';
import { some } from '../../text/units.ts';
import { type Change, readChange } from '../../workspace/change.ts';
import type { NodeContext } from '../node-type.ts';

export const SCOPES = ['changed_files', 'full', 'directory'] as const;

/** Which files a model reads. */
export interface Scope {
  scope?: (typeof SCOPES)[number];
  /** Narrows any scope to one file or folder. */
  target?: string;
  /** Narrows it to these files. */
  only?: readonly string[];
  ignore?: readonly string[];
  maxFiles?: number;
  depth?: Depth;
}

/** Small enough to be read with care, and for its worst case to fit a run's default ceiling several times. */
const GROUP_TOKENS = 24_000;
const MAX_FILES = 500;

export interface Reading {
  sources: Sources;
  sections: Section[];
  options: { depth: Depth; budgetTokens: number; ignore: string[] };
}

/** What the model will see of the files in scope. All the others are named as left out. */
export async function readScope(context: NodeContext<unknown>, wanted: Scope): Promise<Reading> {
  const { workspace, tree } = context;
  const { repository, mergeBase } = workspace;
  const { scope = 'changed_files', maxFiles = MAX_FILES } = wanted;
  if (scope === 'directory' && !wanted.target) {
    throw new SluiceError('configuration', 'The scope "directory" needs a folder: set target_path on this node.');
  }
  const files = workspace.files(tree);
  const sources = {
    repository,
    files,
    change: await workspace.change(tree),
    previous: workspace.files(mergeBase),
    history: mergeBase,
  };
  const change = await changeInScope(context, scope);

  const target = wanted.target?.replace(/^\.?\/|^\.$|\/$/g, '');
  const named = change.files.filter(({ path }) => wanted.only?.includes(path) ?? true);
  const within = named.filter(
    ({ path }) => !target || path === target || path.startsWith(`${target}/`) || matchesAny(path, [target]),
  );
  const ignore = [...context.configuration.ignore, ...(wanted.ignore ?? [])];
  const { selected, leftOut } = await selectFiles({ change: { ...change, files: within }, files, ignore });
  const over = selected
    .splice(maxFiles)
    .map(({ path }) => ({ what: path, reason: `over the limit of ${maxFiles} files` }));
  nameLeftOut(context, [...leftOut, ...over]);

  const options = {
    depth: wanted.depth ?? context.run.routing?.depth ?? 'standard',
    budgetTokens: GROUP_TOKENS,
    ignore,
  };
  const sections =
    scope === 'changed_files'
      ? await buildSections(sources, selected, options)
      : await wholeFileSections(
          files,
          selected.map(({ path }) => path),
          options,
        );
  return { sources, sections, options };
}

/** In any scope but `changed_files`, every file counts as added. */
export async function changeInScope({ workspace, tree }: NodeContext<unknown>, scope: Scope['scope']): Promise<Change> {
  if (scope === 'changed_files') return workspace.change(tree);
  const { git } = workspace.repository;
  return readChange(git, await git.text(['mktree']), tree, { renames: false });
}

function nameLeftOut(context: NodeContext<unknown>, leftOut: LeftOut[]): void {
  for (const reason of new Set(leftOut.map((item) => item.reason))) {
    const paths = leftOut.filter((item) => item.reason === reason).map((item) => item.what);
    context.leaveOut(some(paths, 50), `not shown to the model: ${reason}`);
  }
}
