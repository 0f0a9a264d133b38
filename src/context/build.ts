import { createFileRedactor } from '../agent/redaction.ts';
import { wrapUntrusted } from '../agent/untrusted.ts';
import type { Change, ChangedFile } from '../workspace/change.ts';
import type { Files } from '../workspace/files.ts';
import type { Repository } from '../workspace/repository.ts';
import { fileRoleOf } from './file-roles.ts';
import { packSections } from './grouping.ts';
import { lineRange, readFileLines } from './lines.ts';
import { buildListing, LISTING_LEGEND, type ListingRow } from './listing.ts';
import { findRelatedCode, type RelatedCode, renderRelatedCode } from './related-code.ts';
import { type FileSection, splitIntoSections } from './sections.ts';
import { removedLines, screenWholeFile } from './selection.ts';
import { findSectionSymbols, NO_SYMBOLS, type SectionSymbols } from './symbols.ts';
import { type FileSyntax, readSyntax } from './syntax.ts';
import { estimateTokens } from './tokens.ts';
import { type ContextOptions, chooseFileView, type FileVersions } from './views.ts';

export interface ContextSources {
  repository: Repository;
  change: Change;
  /** The new side. */
  files: Files;
  /** The merge base. */
  previous: Files;
  /** The commit whose history tells what changes together; it may be shallow. */
  history: string;
}

export interface SectionGroup {
  sections: FileSection[];
  /** Callers, tests and companions, within what is left of the budget. */
  related: RelatedCode[];
  /** Ready for a prompt: how to read a listing, then each section and related excerpt, wrapped as untrusted. */
  text: string;
  tokens: number;
}

/** A file whose changes exceed one group's budget gives several sections. Only one file is in memory at a time. */
export async function buildSections(
  { files, previous }: ContextSources,
  selected: ChangedFile[],
  options: ContextOptions,
): Promise<FileSection[]> {
  const read = async (side: Files, path: string): Promise<FileSyntax> =>
    readSyntax(path, (await readFileLines(side, path)) ?? []);
  const sections: FileSection[][] = [];
  for (const file of selected) {
    const [now, before] = await Promise.all([read(files, file.path), read(previous, file.previousPath ?? file.path)]);
    const sides = { file, now, before };
    sections.push(splitIntoSections(chooseFileView(sides, options), options.budgetTokens, createSymbolFinder(sides)));
  }
  return sections.flat();
}

/** For files that are reviewed whole. One that `selectPaths` would leave out gets only a card that says why. */
export async function buildWholeFileSections(
  files: Files,
  paths: string[],
  options: ContextOptions,
): Promise<FileSection[]> {
  const sections: FileSection[][] = [];
  for (const path of paths) {
    const lines = await readFileLines(files, path);
    const verdict = screenWholeFile(lines);
    const shown = lines && typeof verdict !== 'string' ? lines : [];
    const hide = await createFileRedactor(path, shown.join('\n'));
    const rows = buildListing(shown.map(hide), lineRange(1, shown.length));
    const card = typeof verdict === 'string' ? `${path} (not shown: ${verdict})` : path;
    sections.push(splitIntoSections({ path, card, rows }, options.budgetTokens));
  }
  return sections.flat();
}

/** Puts every section into one group, related files together, and fills each up with the code around it. */
export async function groupSections(
  sources: ContextSources,
  sections: FileSection[],
  options: ContextOptions,
): Promise<SectionGroup[]> {
  const groups = packSections(sections, options.budgetTokens);
  const found = await findRelatedCode(sources, groups, options);
  return groups.map((members, index) => {
    const related = found[index] ?? [];
    const text = [
      LISTING_LEGEND,
      ...members.map((section) => wrapUntrusted('to review', section.text)),
      ...related.map((item) => wrapUntrusted('for reference', renderRelatedCode(item))),
    ].join('\n\n');
    return { sections: members, related, text, tokens: estimateTokens(text) };
  });
}

/** Removed lines have no numbers to tell the parts of a file by, so what they touched goes with the first. */
function createSymbolFinder({ file, now, before }: FileVersions): (rows: ListingRow[]) => SectionSymbols {
  const role = fileRoleOf(file.path);
  if (role === 'docs' || role === 'settings') return () => NO_SYMBOLS;
  let removed = removedLines(file);
  return (rows) => {
    const added = rows.flatMap(({ mark, line }) => (mark === '+' && line ? [line] : []));
    const names = findSectionSymbols({ now, before, added, removed });
    removed = [];
    return role === 'test' ? { ...names, called: [] } : names;
  };
}
