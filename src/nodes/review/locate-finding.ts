// Finds the place that a model's finding means. Models miscount lines, shorten paths, misquote code and quote removed lines,
// so the quote counts for more than the line number. A finding that matches nothing keeps what is known of its place.

import type { FindingPlace } from '../../engine/findings/finding.ts';
import { type ChangedFile, changesLines, oldAndNewPaths } from '../../workspace/change.ts';
import type { RepositoryAccess } from '../node-context.ts';
import { listAllChangedFiles } from '../shared/read-tools.ts';
import { type FileLines, placeOfRemovedLine, readBothVersions } from './changed-lines.ts';
import type { ModelFinding } from './model-answer.ts';
import { findQuotedLine, findSimilarLine, type NumberedLine, numberLines, parseQuote, type Quote } from './quotes.ts';

/** Within this many lines of the reported one, a match is taken without looking further. */
const NEARBY_LINES = 3;
/** A shorter quote could match another file by chance. */
const MIN_DISTINCTIVE_LENGTH = 12;
const MAX_SPAN = 30;

/** `shownPaths` are the files that the model was given. They are searched if the reported file does not have the quote. */
export async function locateFinding(
  context: RepositoryAccess,
  finding: ModelFinding,
  shownPaths: readonly string[],
): Promise<FindingPlace> {
  const changedFiles = await listAllChangedFiles(context);
  const open = (path: string) =>
    readBothVersions(
      context,
      path,
      changedFiles.find((file) => file.path === path),
    );
  const path = await resolvePath(context, finding.path, changedFiles);
  const file = path === undefined ? undefined : await open(path);
  const quote = parseQuote(finding.quote);

  let place = file && findExactPlace(file, quote, finding.line);
  if (!place && (!file || (quote.lines[0]?.length ?? 0) >= MIN_DISTINCTIVE_LENGTH)) {
    const elsewhere: FindingPlace[] = [];
    for (const other of shownPaths.filter((each) => each !== path)) {
      const found = findExactPlace(await open(other), quote, finding.line);
      if (found) elsewhere.push(found);
    }
    if (elsewhere.length === 1) place = elsewhere[0];
  }
  place ??= file && findLikelyPlace(file, quote, finding);
  if (!place) return { path: path ?? '', line: 0, endLine: 0 };

  const span = place.deletedLine || !finding.line ? 0 : Math.max(0, (finding.end_line ?? 0) - finding.line);
  const lineCount = (await open(place.path)).now.length;
  const endLine = Math.max(place.line, Math.min(place.line + Math.min(span, MAX_SPAN), lineCount));
  const [, seenPath = '', seenLine = '0'] = /^(.+?):L?(\d+)/.exec(finding.seen_at ?? '') ?? [];
  const seenAt = { path: (await resolvePath(context, seenPath, changedFiles)) ?? '', line: Number(seenLine) };
  const isElsewhere = seenAt.path !== place.path || seenAt.line !== place.line;
  const exists = seenAt.path !== '' && (await open(seenAt.path)).now[seenAt.line - 1] !== undefined;
  return { ...place, endLine, seenAt: exists && isElsewhere ? seenAt : undefined };
}

/** Accepts a diff's `b/` prefix, an absolute or shortened path, the wrong case, and a renamed file's old path. */
async function resolvePath(
  { files }: RepositoryAccess,
  given: string,
  changedFiles: ChangedFile[],
): Promise<string | undefined> {
  if (!given) return undefined;
  const exact = changedFiles.find((file) => file.path === given) ?? (await files.entries()).get(given);
  if (exact) return exact.path;
  const cleaned = given
    .replace(/^[`"'\s]+|[`"'\s]+$| \([^()]*\)$/g, '')
    .replaceAll('\\', '/')
    .replace(/^\.?\/+/, '')
    .toLowerCase();
  const changed = changedFiles.flatMap((file) => oldAndNewPaths(file).map((name) => ({ name, path: file.path })));
  const all = (await files.list()).map((path) => ({ name: path, path }));
  const rules = [
    (name: string) => name === cleaned,
    (name: string) => name === cleaned.replace(/^[ab]\//, ''),
    (name: string) => name.endsWith(`/${cleaned}`),
    (name: string) => cleaned.endsWith(`/${name}`),
  ];
  for (const matches of rules) {
    for (const candidates of [changed, all]) {
      const [first, ...others] = new Set(
        candidates.filter(({ name }) => matches(name.toLowerCase())).map(({ path }) => path),
      );
      if (first && others.length === 0) return first;
    }
  }
  return undefined;
}

function linesNear(file: FileLines, near: number): NumberedLine[] {
  return numberLines(file.now).filter(({ line }) => Math.abs(line - near) <= NEARBY_LINES);
}

/** Returns the first match. Each search is a list of lines, which are either the file's own or its removed lines. */
function searchInOrder(
  file: FileLines,
  searches: NumberedLine[][],
  find: (lines: NumberedLine[]) => number | undefined,
): FindingPlace | undefined {
  for (const lines of searches) {
    const line = find(lines);
    if (line === undefined) continue;
    return lines === file.removed ? placeOfRemovedLine(file, line) : { path: file.path, line, endLine: line };
  }
  return undefined;
}

function findExactPlace(file: FileLines, quote: Quote, near: number): FindingPlace | undefined {
  const searches = [linesNear(file, near), file.added, file.removed, numberLines(file.now)];
  const inOrder = quote.isMarkedRemoved ? [file.removed, ...searches] : searches;
  return searchInOrder(file, inOrder, (lines) => findQuotedLine(lines, quote, near));
}

/** Without a similar line, the reported line counts if nothing was quoted, or if the finding names something on it. */
function findLikelyPlace(
  file: FileLines,
  quote: Quote,
  { line, message, quote: quoted }: ModelFinding,
): FindingPlace | undefined {
  const searches = [linesNear(file, line), file.added, file.removed];
  const similar = searchInOrder(file, searches, (lines) => findSimilarLine(lines, quote, line));
  const text = file.now[line - 1];
  if (similar || text === undefined) return similar;
  const mentioned = new Set(`${quoted} ${message}`.match(/\w{4,}/g));
  const isNamed =
    file.changed && changesLines(file.changed, line) && text.match(/\w{4,}/g)?.some((word) => mentioned.has(word));
  return quote.lines.length === 0 || isNamed ? { path: file.path, line, endLine: line } : undefined;
}
