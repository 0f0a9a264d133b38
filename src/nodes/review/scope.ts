import { wrapUntrusted } from '../../agent/untrusted.ts';
import { groupBy, unique } from '../../collections.ts';
import { buildSections, buildWholeFileSections, groupSections } from '../../context/build.ts';
import { findGeneratedFiles } from '../../context/generated-files.ts';
import type { ReviewDepth } from '../../context/rating.ts';
import { type FileSelection, pathOf, selectFiles, selectPaths } from '../../context/selection.ts';
import type { Run } from '../../engine/run.ts';
import { abbreviateList } from '../../text/format.ts';
import type { ChangedFile } from '../../workspace/change.ts';
import type { ModelContext, NodeContext } from '../node-context.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { matchesTarget, normalizeConfigPath, requireTargetPath } from '../shared/source-files.ts';
import { promptLimits, TOKENS_PER_GROUP } from './prompt-size.ts';

export const REVIEW_SCOPES = ['changed_files', 'full', 'directory'] as const;

/** The keys that a model's review adds to its node's `result`. */
export const REVIEW_RESULT_KEYS = ['files_reviewed', 'files_unread', 'files_reused', 'files_requested'];

/** Says which files a model reads. */
export interface ReviewScope {
  scope?: (typeof REVIEW_SCOPES)[number];
  /** Limits the scope to one file or folder. */
  target?: string;
  /** Limits the scope to these files. */
  only?: readonly string[];
  ignore?: readonly string[];
  maxFiles?: number;
  depth?: ReviewDepth;
}

const DEFAULT_MAX_FILES = 500;

/** Without `trustedFiles`, the merge base's `.gitattributes` files say what is generated. */
type ScopeContext = Pick<NodeContext, 'workspace' | 'tree' | 'configuration' | 'reportSkipped'> &
  Partial<Pick<NodeContext, 'trustedFiles'>> & {
    run: Pick<Run, 'routing'>;
  };

/**
 * Returns the sections of code that the model will see, with the `sources` and `options` that `groupSections` needs.
 * Files in the scope that the model will not see are reported as skipped.
 */
export async function readScope(context: ScopeContext, reviewScope: ReviewScope, budgetTokens = TOKENS_PER_GROUP) {
  const { workspace, tree } = context;
  const { repository, mergeBase } = workspace;
  const { scope = 'changed_files', maxFiles = DEFAULT_MAX_FILES } = reviewScope;
  requireTargetPath(scope, reviewScope.target);
  const files = workspace.files(tree);
  const change = await workspace.change(tree);
  const sources = { repository, files, change, previous: workspace.files(mergeBase), history: mergeBase };
  const target = normalizeConfigPath(reviewScope.target);
  const only = reviewScope.only && new Set(reviewScope.only);
  const isInScope = (path: string): boolean => matchesTarget(path, target) && (only?.has(path) ?? true);
  const ignore = [...context.configuration.ignore, ...(reviewScope.ignore ?? [])];
  const depth = reviewScope.depth ?? context.run.routing?.depth ?? 'standard';
  const options = { depth, budgetTokens, ignore };
  const findGenerated = (paths: string[]) =>
    findGeneratedFiles(repository, context.trustedFiles ?? sources.previous, paths);

  function applyLimit<Item extends string | ChangedFile>({ selected, leftOut }: FileSelection<Item>): Item[] {
    const limitReason = `over the limit of ${maxFiles} files`;
    const overLimit = selected.slice(maxFiles).map((item) => ({ what: pathOf(item), reason: limitReason }));
    for (const [reason, group] of groupBy([...leftOut, ...overLimit], ({ reason }) => reason)) {
      const paths = group.map(({ what }) => what);
      context.reportSkipped(abbreviateList(paths, 50), `not shown to the model: ${reason}`);
    }
    return selected.slice(0, maxFiles);
  }

  if (scope === 'changed_files') {
    const changeInScope = { ...change, files: change.files.filter(({ path }) => isInScope(path)) };
    const generated = await findGenerated(changeInScope.files.map(pathOf));
    const selected = applyLimit(await selectFiles({ change: changeInScope, files, ignore, generated }));
    return { sources, options, sections: await buildSections(sources, selected, options) };
  }
  const paths = (await files.list()).filter(isInScope);
  if (target && paths.length === 0) context.reportSkipped(target, 'target_path matches no file');
  const selected = applyLimit(await selectPaths({ files, paths, ignore, generated: await findGenerated(paths) }));
  return { sources, options, sections: await buildWholeFileSections(files, selected, options) };
}

/** As much of a scope as fits in one prompt. `text` has the code of `shownPaths`, and only the names of `omittedPaths`. */
export interface ScopeOverview {
  text: string;
  shownPaths: string[];
  omittedPaths: string[];
}

/** Reads the scope for a node that makes one model request. */
export async function readScopeOverview(context: ModelContext, scope: ReviewScope = {}): Promise<ScopeOverview> {
  const budgetTokens = promptLimits(context.model?.contextTokens)?.code;
  const { sources, sections, options } = await readScope(context, scope, budgetTokens);
  const [first, ...rest] = await groupSections(sources, sections, options);
  const shownPaths = unique((first?.sections ?? []).map(({ path }) => path));
  const omittedPaths = unique(rest.flatMap((group) => group.sections.map(({ path }) => path)));
  if (omittedPaths.length === 0) return { text: paragraphs(first?.text), shownPaths, omittedPaths };
  context.reportSkipped(abbreviateList(omittedPaths, 50), 'only named to the model, as they do not fit one prompt');
  const text = paragraphs(first?.text, wrapUntrusted('more files, not shown here', omittedPaths.join('\n')));
  return { text, shownPaths, omittedPaths };
}
