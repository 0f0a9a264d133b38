// Chooses and reads the files that a node works on.

import { posix } from 'node:path';
import { fileRoleOf } from '../../context/file-roles.ts';
import { languageFamilyOf, languageOf } from '../../context/languages.ts';
import { matchesAnyGlob } from '../../pipeline/globs.ts';
import { splitLines } from '../../text/lines.ts';
import type { ChangedFile } from '../../workspace/change.ts';
import type { Files } from '../../workspace/files.ts';
import type { NodeContext, NodeReporting } from '../node-context.ts';
import { configurationError } from './errors.ts';
import { reportSkippedItems } from './skipped.ts';

interface SourceFilter {
  /** Keeps only the files that the pull request or an earlier node changed. */
  changed?: boolean;
  /** A file, a folder or a glob. */
  target?: string;
  ignore?: readonly string[];
}

/** Extensions of source files that `languageOf` does not know. */
const OTHER_SOURCE_EXTENSION = /\.(kts?|swift|scala|exs?|dart|lua|vue|svelte)$/;
/** Vendored code, minified code, type declarations, dotfiles and configuration files. */
const NOT_PROJECT_CODE = /(^|\/)(node_modules|vendor)\/|\.min\.\w+$|\.d\.[cm]?ts$|(^|\/)(\.[^/]*|[^/]*\.config\.\w+)$/;

/** Converts a path from a node's config to the form that git uses. The repository's root becomes the empty string. */
export function normalizeConfigPath(path = ''): string {
  return posix.normalize(`/${path}`).replace(/^\/|\/$/g, '');
}

/** `target` is a glob, or the path of a file or folder from the repository's root. Undefined matches every path. */
export function matchesTarget(path: string, target: string | undefined): boolean {
  const pattern = normalizeConfigPath(target);
  return pattern === '' || matchesAnyGlob(path, [pattern.includes('*') ? pattern : `/${pattern}`]);
}

export function requireTargetPath(scope: string, target: string | undefined): void {
  if (scope === 'directory' && !target) {
    throw configurationError('The scope "directory" needs a folder: set target_path on this node.');
  }
}

/** Lists the project's own source files, without tests. Throws if `filter.target` matches no file at all. */
export async function listSourceFiles(context: NodeContext, filter: SourceFilter = {}): Promise<string[]> {
  const { workspace, tree, configuration } = context;
  const inTarget = (await context.files.list()).filter((path) => matchesTarget(path, filter.target));
  if (inTarget.length === 0 && normalizeConfigPath(filter.target)) {
    throw configurationError(
      `There is no file at "${filter.target}". Correct the path on this node, or in the pipeline's parameter.`,
    );
  }
  const changed = filter.changed && new Set((await workspace.change(tree)).files.map(({ path }) => path));
  const ignore = [...configuration.ignore, ...(filter.ignore ?? [])];
  return inTarget.filter(
    (path) =>
      (languageOf(path) || OTHER_SOURCE_EXTENSION.test(languageFamilyOf(path))) &&
      fileRoleOf(path) === 'source' &&
      !NOT_PROJECT_CODE.test(path) &&
      (!changed || changed.has(path)) &&
      !matchesAnyGlob(path, ignore),
  );
}

/**
 * Lists the changed text files that still exist. Files that the configuration or `ignore` excludes are reported as
 * skipped.
 */
export async function listChangedTextFiles(context: NodeContext, ignore: readonly string[]): Promise<ChangedFile[]> {
  const { files } = await context.workspace.change(context.tree);
  const present = files.filter((file) => file.kind === 'text' && file.status !== 'deleted');
  const patterns = [...context.configuration.ignore, ...ignore];
  return skipIgnoredFiles(context, present, { patterns, reason: 'ignored by the configuration' });
}

/** Returns the files that no pattern matches, and reports the others as skipped. */
export function skipIgnoredFiles(
  context: NodeReporting,
  files: readonly ChangedFile[],
  { patterns, reason }: { patterns: readonly string[]; reason: string },
): ChangedFile[] {
  const ignored = new Set(files.map(({ path }) => path).filter((path) => matchesAnyGlob(path, patterns)));
  reportSkippedItems(context, [...ignored], reason);
  return files.filter(({ path }) => !ignored.has(path));
}

/** Returns the first `limit` paths, and reports the others as skipped. */
export function limitFiles(context: NodeReporting, paths: readonly string[], limit: number): string[] {
  reportSkippedItems(context, paths.slice(limit), `one run handles at most ${limit}; run it again for the rest`);
  return paths.slice(0, limit);
}

/** Returns a file's lines, or no lines if the file is missing or cannot be read. */
export async function readLinesOrEmpty(files: Files, path: string): Promise<string[]> {
  return splitLines(await files.read(path).catch(() => undefined));
}
