import { buildSections, buildWholeFileSections, type ContextSources } from '../../context/build.ts';
import type { ReviewDepth } from '../../context/rating.ts';
import type { FileSection } from '../../context/sections.ts';
import { type FileSelection, selectFiles, selectPaths } from '../../context/selection.ts';
import type { Omission } from '../../engine/result.ts';
import type { Run } from '../../engine/run.ts';
import { abbreviateList } from '../../text/format.ts';
import { type Change, readChange } from '../../workspace/change.ts';
import type { NodeContext } from '../node-context.ts';
import { matchesTarget, normalizeConfigPath, requireTargetPath } from '../shared/source-files.ts';

export const REVIEW_SCOPES = ['changed_files', 'full', 'directory'] as const;

/** Which files a model reads. */
export interface ReviewScope {
  scope?: (typeof REVIEW_SCOPES)[number];
  /** Narrows any scope to one file or folder. */
  target?: string;
  /** Narrows it to these files. */
  only?: readonly string[];
  ignore?: readonly string[];
  maxFiles?: number;
  depth?: ReviewDepth;
}

/** Small enough to be read with care, and for its worst case to fit a run's default ceiling several times. */
const GROUP_TOKENS = 24_000;
const MAX_FILES = 500;

interface Reading {
  sources: ContextSources;
  sections: FileSection[];
  options: { depth: ReviewDepth; budgetTokens: number; ignore: string[] };
}

type Reader = Pick<NodeContext, 'workspace' | 'tree' | 'configuration'> &
  Partial<Pick<NodeContext, 'leaveOut' | 'reportSkipped'>> & {
    run: Pick<Run, 'routing'>;
  };

/** What the model will see of the files in scope. All the others are named as left out. */
export async function readScope(context: Reader, wanted: ReviewScope): Promise<Reading> {
  const { workspace, tree } = context;
  const { repository, mergeBase } = workspace;
  const { scope = 'changed_files', maxFiles = MAX_FILES } = wanted;
  requireTargetPath(scope, wanted.target);
  const files = workspace.files(tree);
  const sources = {
    repository,
    files,
    change: await workspace.change(tree),
    previous: workspace.files(mergeBase),
    history: mergeBase,
  };
  const target = normalizeConfigPath(wanted.target);
  const only = wanted.only && new Set(wanted.only);
  const isWithin = (path: string): boolean => matchesTarget(path, target) && (only?.has(path) ?? true);
  const ignore = [...context.configuration.ignore, ...(wanted.ignore ?? [])];
  const depth = wanted.depth ?? context.run.routing?.depth ?? 'standard';
  const options = { depth, budgetTokens: GROUP_TOKENS, ignore };

  function limited<Item>({ selected, leftOut }: FileSelection<Item>, pathOf: (item: Item) => string): Item[] {
    const reason = `over the limit of ${maxFiles} files`;
    nameLeftOut(context, [...leftOut, ...selected.slice(maxFiles).map((item) => ({ what: pathOf(item), reason }))]);
    return selected.slice(0, maxFiles);
  }

  if (scope === 'changed_files') {
    const change = { ...sources.change, files: sources.change.files.filter(({ path }) => isWithin(path)) };
    const selected = limited(await selectFiles({ change, files, ignore }), (file) => file.path);
    return { sources, options, sections: await buildSections(sources, selected, options) };
  }
  const paths = (await files.list()).filter(isWithin);
  if (target && paths.length === 0)
    (context.reportSkipped ?? context.leaveOut)?.(target, 'target_path matches no file');
  const selected = limited(await selectPaths({ files, paths, ignore }), (path) => path);
  return { sources, options, sections: await buildWholeFileSections(files, selected, options) };
}

/** In any scope but `changed_files`, every file counts as added. */
export async function changeInScope({ workspace, tree }: NodeContext, scope: ReviewScope['scope']): Promise<Change> {
  if (scope === 'changed_files') return workspace.change(tree);
  const { git } = workspace.repository;
  return readChange(git, await git.text(['mktree']), tree, { renames: false });
}

function nameLeftOut(context: Reader, leftOut: Omission[]): void {
  for (const reason of new Set(leftOut.map((item) => item.reason))) {
    const paths = leftOut.filter((item) => item.reason === reason).map((item) => item.what);
    (context.reportSkipped ?? context.leaveOut)?.(abbreviateList(paths, 50), `not shown to the model: ${reason}`);
  }
}
