// Runs formatters on trees, and keeps only the part of their work that belongs in the pull request.

import { abbreviateList } from '../../text/format.ts';
import { withinChangedLines } from '../../toolchain/formatters/changed-lines.ts';
import type { Formatter } from '../../toolchain/formatters/formatter.ts';
import { type FormatterFailure, runFormatter } from '../../toolchain/formatters/run.ts';
import { isKeptFormatted, sampleFilesNear } from '../../toolchain/formatters/samples.ts';
import { type ChangedFile, changesLines, readChange } from '../../workspace/change.ts';
import { SetupFailed } from '../../workspace/checkout-pool.ts';
import type { CommandContext, EditContext } from '../node-context.ts';

type Context = CommandContext & EditContext;

export interface Formatted {
  tree: string;
  /** The formatters that changed a file, with those files. */
  changes: Map<Formatter, string[]>;
  /** What these formatters did is not in `tree`. */
  failures: Map<Formatter, FormatterFailure>;
}

export async function differingPaths({ workspace }: Context, from: string, to: string): Promise<string[]> {
  const { files } = await readChange(workspace.repository.git, from, to, { renames: false });
  return files.map(({ path }) => path);
}

/** Runs each formatter on the result of the one before it. */
export async function formatTree(context: Context, start: string, formatters: Formatter[]): Promise<Formatted> {
  const formatted: Formatted = { tree: start, changes: new Map(), failures: new Map() };
  for (const formatter of formatters.filter(({ paths }) => paths.length > 0)) {
    const { tree } = formatted;
    const { paths, project } = formatter;
    const own = new Set(paths);
    await context.withFolder(
      async (folder) => {
        const failure = await runFormatter(formatter, { folder, files: context.workspace.files(tree), paths });
        if (failure) formatted.failures.set(formatter, failure);
        else formatted.tree = await folder.captureTree((path) => own.has(path));
      },
      { tree, project },
    );
    const changed = await differingPaths(context, tree, formatted.tree);
    if (changed.length > 0) formatted.changes.set(formatter, changed);
  }
  return formatted;
}

/** The formatter, without the changed files whose neighbours show that the repository does not use it on them. */
export async function whereInUse(
  context: Context,
  formatter: Formatter,
  { rewritten, changed }: { rewritten: string[]; changed: ChangedFile[] },
): Promise<Formatter> {
  const { inferred } = formatter;
  if (!inferred || rewritten.length === 0) return formatter;
  // With only a convention to go by, the changed files count too, as they were on the merge base.
  const earlier = inferred.from === 'convention' ? changed.filter(({ status }) => status !== 'added') : [];
  const unfit = new Set(changed.filter((file) => !earlier.includes(file)).map(({ path }) => path));
  const candidates = inferred.candidates.filter((path) => !unfit.has(path));
  const samples = new Map(rewritten.map((path) => [path, sampleFilesNear(path, candidates)]));
  const paths = [...new Set([...samples.values()].flat())];
  const tree = await withBaseVersions(
    context,
    earlier.filter(({ path }) => paths.includes(path)),
  );
  const unformatted = new Set(
    await differingPaths(context, tree, (await formatCopy(context, tree, [{ ...formatter, paths }])) ?? tree),
  );

  const left = rewritten.filter((path) => {
    const near = samples.get(path) ?? [];
    const counts = { samples: near.length, unformatted: near.filter((other) => unformatted.has(other)).length };
    return !isKeptFormatted(inferred, counts);
  });
  if (left.length === 0) return formatter;
  context.reportSkipped(
    `${formatter.name} on ${abbreviateList(left)}`,
    'the repository does not keep similar files formatted with it',
  );
  return { ...formatter, paths: formatter.paths.filter((path) => !left.includes(path)) };
}

/** `edited`, except that a file which was not formatted before keeps only the edits within the pull request's lines. */
export async function limitToChange(
  context: Context,
  edited: string,
  { formatters, changed }: { formatters: Formatter[]; changed: ChangedFile[] },
): Promise<string> {
  const [original, formatted] = [context.workspace.files(context.tree), context.workspace.files(edited)];
  const rewritten = new Set(await differingPaths(context, context.tree, edited));
  const older = changed.filter(({ path, status }) => rewritten.has(path) && status !== 'added');
  if (older.length === 0) return edited;

  const base = await withBaseVersions(context, older);
  const formattedBase = await formatCopy(context, base, limitedTo(formatters, older));
  const unclean = formattedBase && new Set(await differingPaths(context, base, formattedBase));
  const partial = older.filter(({ path }) => !unclean || unclean.has(path));
  const contents = new Map<string, Buffer>();
  const toVerify: ChangedFile[] = [];
  for (const file of partial) {
    const before = (await original.read(file.path)) ?? Buffer.alloc(0);
    const after = (await formatted.read(file.path)) ?? before;
    const content = withinChangedLines(before, after, (line) => changesLines(file, line));
    contents.set(file.path, content);
    if (!content.equals(before) && !content.equals(after)) toVerify.push(file);
  }
  const limited = await withContents(context, edited, contents);
  if (toVerify.length === 0) return limited;

  // A partly formatted file means the same as the original if formatting it gives the same result.
  const again = await formatCopy(context, limited, limitedTo(formatters, toVerify));
  const different = again && new Set(await differingPaths(context, edited, again));
  const unsound = toVerify.map(({ path }) => path).filter((path) => !different || different.has(path));
  if (unsound.length === 0) return limited;
  context.reportSkipped(
    `Formatting of ${abbreviateList(unsound)}`,
    'the changed lines cannot be formatted without the rest of the file, which was not formatted before',
  );
  for (const path of unsound) contents.set(path, (await original.read(path)) ?? Buffer.alloc(0));
  return withContents(context, edited, contents);
}

function limitedTo(formatters: Formatter[], files: ChangedFile[]): Formatter[] {
  const wanted = new Set(files.map(({ path }) => path));
  return formatters.map((formatter) => ({ ...formatter, paths: formatter.paths.filter((path) => wanted.has(path)) }));
}

/** Formats a tree that was made only for a comparison. Undefined if that did not work. */
async function formatCopy(context: Context, tree: string, formatters: Formatter[]): Promise<string | undefined> {
  try {
    const formatted = await formatTree(context, tree, formatters);
    return formatted.failures.size > 0 ? undefined : formatted.tree;
  } catch (error) {
    // The merge base's version of a manifest may not fit the pull request's lockfile.
    if (error instanceof SetupFailed) return undefined;
    throw error;
  }
}

/** The node's tree with these files as the merge base has them. That needs no second set-up. */
async function withBaseVersions(context: Context, files: ChangedFile[]): Promise<string> {
  const base = context.workspace.files(context.workspace.mergeBase);
  const contents = new Map<string, Buffer>();
  for (const { path, previousPath } of files) {
    const content = await base.read(previousPath ?? path);
    if (content) contents.set(path, content);
  }
  return withContents(context, context.tree, contents);
}

async function withContents(context: Context, tree: string, contents: Map<string, Buffer>): Promise<string> {
  if (contents.size === 0) return tree;
  const draft = context.openDraft({ strict: false, tree });
  await draft.write(contents);
  return draft.tree();
}
