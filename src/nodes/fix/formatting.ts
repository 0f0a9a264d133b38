// Runs formatters on trees, and keeps only the edits that belong in the pull request.

import { unique } from '../../collections.ts';
import { abbreviateList } from '../../text/format.ts';
import { withinChangedLines } from '../../toolchain/formatters/changed-lines.ts';
import type { Formatter } from '../../toolchain/formatters/formatter.ts';
import { type FormatterFailure, runFormatter } from '../../toolchain/formatters/run.ts';
import { isKeptFormatted, sampleFilesNear } from '../../toolchain/formatters/samples.ts';
import { type ChangedFile, changesLines, readChange } from '../../workspace/change.ts';
import { SetupFailed, type WorkFolder } from '../../workspace/checkout-pool.ts';
import type { CommandContext, EditContext, RepositoryAccess } from '../node-context.ts';

type FormatContext = CommandContext & EditContext;

export async function listDifferingPaths({ workspace }: RepositoryAccess, from: string, to: string): Promise<string[]> {
  const { files } = await readChange(workspace.repository.git, from, to, { renames: false });
  return files.map(({ path }) => path);
}

/**
 * Runs each formatter on the result of the previous one. Returns the final tree, the paths that each formatter changed,
 * and the formatters that failed. The tree does not include the edits of a formatter that failed.
 */
export async function formatTree(
  context: CommandContext,
  startTree: string,
  formatters: Formatter[],
): Promise<{ tree: string; changedPaths: Map<Formatter, string[]>; failures: Map<Formatter, FormatterFailure> }> {
  const changedPaths = new Map<Formatter, string[]>();
  const failures = new Map<Formatter, FormatterFailure>();
  let tree = startTree;
  for (const formatter of formatters.filter(({ paths }) => paths.length > 0)) {
    const input = tree;
    const { paths, project } = formatter;
    const allowedPaths = new Set(paths);
    const format = async (folder: WorkFolder) => {
      const failure = await runFormatter(formatter, { folder, files: context.workspace.files(input), paths });
      if (failure) failures.set(formatter, failure);
      else tree = await folder.captureTree((path) => allowedPaths.has(path));
    };
    await context.withFolder(format, { tree: input, project });
    changedPaths.set(formatter, await listDifferingPaths(context, input, tree));
  }
  return { tree, changedPaths, failures };
}

/**
 * Sluice may only have inferred that a repository uses a formatter. This tests the inference on files near each of the
 * `reformatted` files, and returns the formatter without the files whose neighbours are not formatted with it.
 */
export async function limitToFormattedAreas(
  context: FormatContext,
  formatter: Formatter,
  { reformatted, changed }: { reformatted: string[]; changed: ChangedFile[] },
): Promise<Formatter> {
  const { inferred } = formatter;
  if (!inferred || reformatted.length === 0) return formatter;
  // If the only evidence is a language's convention, the merge base's versions of the changed files are samples too.
  const oldFiles = inferred.from === 'convention' ? changed.filter(({ status }) => status !== 'added') : [];
  const excluded = new Set(changed.filter((file) => !oldFiles.includes(file)).map(({ path }) => path));
  const candidates = inferred.candidates.filter((path) => !excluded.has(path));
  const samplesByPath = new Map(reformatted.map((path) => [path, sampleFilesNear(path, candidates)]));
  const paths = unique([...samplesByPath.values()].flat());
  const oldSamples = oldFiles.filter(({ path }) => paths.includes(path));
  const tree = await restoreMergeBaseVersions(context, oldSamples);
  const unformatted = await compareFormatted(context, tree, [{ ...formatter, paths }]);

  const skipped = reformatted.filter((path) => {
    const samples = samplesByPath.get(path) ?? [];
    const counts = { samples: samples.length, unformatted: samples.filter((each) => unformatted?.has(each)).length };
    return !isKeptFormatted(inferred, counts);
  });
  if (skipped.length === 0) return formatter;
  const reason = 'the repository does not keep similar files formatted with it';
  context.reportSkipped(`${formatter.name} on ${abbreviateList(skipped)}`, reason);
  return { ...formatter, paths: formatter.paths.filter((path) => !skipped.includes(path)) };
}

/**
 * Returns `formattedTree` with fewer edits: a file that was not formatted before the pull request keeps only the edits
 * on lines that the pull request changed.
 */
export async function limitToChangedLines(
  context: FormatContext,
  formattedTree: string,
  { formatters, changed }: { formatters: Formatter[]; changed: ChangedFile[] },
): Promise<string> {
  const { workspace, tree } = context;
  const readOriginal = async (path: string) => (await context.files.read(path)) ?? Buffer.alloc(0);
  const reformatted = new Set(await listDifferingPaths(context, tree, formattedTree));
  const oldFiles = changed.filter(({ path, status }) => reformatted.has(path) && status !== 'added');
  if (oldFiles.length === 0) return formattedTree;

  const baseTree = await restoreMergeBaseVersions(context, oldFiles);
  const unformattedBefore = await compareFormatted(context, baseTree, restrictTo(formatters, oldFiles));
  const contents = new Map<string, Buffer>();
  const partlyFormatted: ChangedFile[] = [];
  for (const file of oldFiles.filter(({ path }) => unformattedBefore?.has(path) ?? true)) {
    const before = await readOriginal(file.path);
    const after = (await workspace.files(formattedTree).read(file.path)) ?? before;
    const content = withinChangedLines(before, after, (line) => changesLines(file, line));
    contents.set(file.path, content);
    if (!content.equals(before) && !content.equals(after)) partlyFormatted.push(file);
  }
  const limitedTree = await writeFiles(context, formattedTree, contents);
  if (partlyFormatted.length === 0) return limitedTree;

  // A partly formatted file still means the same if formatting it fully gives the same result as for the original.
  const partialFormatters = restrictTo(formatters, partlyFormatted);
  const different = await compareFormatted(context, limitedTree, partialFormatters, formattedTree);
  const broken = partlyFormatted.map(({ path }) => path).filter((path) => different?.has(path) ?? true);
  if (broken.length === 0) return limitedTree;
  const reason = 'the changed lines cannot be formatted without the rest of the file, which was not formatted before';
  context.reportSkipped(`Formatting of ${abbreviateList(broken)}`, reason);
  for (const path of broken) contents.set(path, await readOriginal(path));
  return writeFiles(context, formattedTree, contents);
}

function restrictTo(formatters: Formatter[], files: ChangedFile[]): Formatter[] {
  const paths = new Set(files.map(({ path }) => path));
  return formatters.map((formatter) => ({ ...formatter, paths: formatter.paths.filter((path) => paths.has(path)) }));
}

/**
 * Formats `tree` and returns the paths in which the result differs from `expected`, or undefined if formatting fails.
 */
async function compareFormatted(
  context: FormatContext,
  tree: string,
  formatters: Formatter[],
  expected = tree,
): Promise<Set<string> | undefined> {
  try {
    const result = await formatTree(context, tree, formatters);
    return result.failures.size > 0 ? undefined : new Set(await listDifferingPaths(context, expected, result.tree));
  } catch (error) {
    // Set-up can fail because the merge base's version of a manifest does not match the pull request's lockfile.
    if (error instanceof SetupFailed) return undefined;
    throw error;
  }
}

/** Returns the node's tree with the merge base's versions of `files`. Unlike the merge base, it needs no new set-up. */
async function restoreMergeBaseVersions(context: EditContext, files: ChangedFile[]): Promise<string> {
  const mergeBase = context.workspace.files(context.workspace.mergeBase);
  const contents = new Map<string, Buffer>();
  for (const { path, previousPath } of files) {
    const content = await mergeBase.read(previousPath ?? path);
    if (content) contents.set(path, content);
  }
  return writeFiles(context, context.tree, contents);
}

async function writeFiles(context: EditContext, tree: string, contents: Map<string, Buffer>): Promise<string> {
  if (contents.size === 0) return tree;
  const draft = context.openDraft({ strict: false, tree });
  await draft.write(contents);
  return draft.tree();
}
