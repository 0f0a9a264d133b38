// Builds what a reviewing model sees of a change. Each changed file becomes one or more sections, the sections are
// packed into groups that each fit one prompt, and each group is filled up with related code.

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
import { readSyntax } from './syntax.ts';
import { estimateTokens } from './tokens.ts';
import { type ContextOptions, chooseFileView, type FileVersions } from './views.ts';

/** The change to review, and where to read its files. */
export interface ContextSources {
  repository: Repository;
  change: Change;
  /** The files after the change. */
  files: Files;
  /** The files at the merge base. */
  previous: Files;
  /** The commit whose history is searched for files that usually change together. The history may be shallow. */
  history: string;
}

/** The code for one review prompt. */
export interface SectionGroup {
  sections: FileSection[];
  /** Callers, callees, tests and files that usually change too, as far as the token budget allows. */
  related: RelatedCode[];
  /** The text for the prompt: the legend, then each section and related excerpt, wrapped as untrusted data. */
  text: string;
  tokens: number;
}

/**
 * A file whose changes exceed a group's budget is split into several sections. Only one file is in memory at a time.
 */
export async function buildSections(
  { files, previous }: ContextSources,
  selected: ChangedFile[],
  options: ContextOptions,
): Promise<FileSection[]> {
  const read = async (side: Files, path: string) => readSyntax(path, (await readFileLines(side, path)) ?? []);
  const sections: FileSection[][] = [];
  for (const file of selected) {
    const [now, before] = await Promise.all([read(files, file.path), read(previous, file.previousPath ?? file.path)]);
    const versions = { file, now, before };
    const view = chooseFileView(versions, options);
    sections.push(splitIntoSections(view, options.budgetTokens, createSymbolFinder(versions)));
  }
  return sections.flat();
}

/**
 * Builds sections for files that are reviewed whole. A file that cannot be shown gets only a header with the reason.
 */
export async function buildWholeFileSections(
  files: Files,
  paths: string[],
  options: ContextOptions,
): Promise<FileSection[]> {
  const sections: FileSection[][] = [];
  for (const path of paths) {
    const lines = await readFileLines(files, path);
    const screening = screenWholeFile(lines);
    const shown = lines && typeof screening !== 'string' ? lines : [];
    const redact = await createFileRedactor(path, shown.join('\n'));
    const rows = buildListing(shown.map(redact), lineRange(1, shown.length));
    const header = typeof screening === 'string' ? `${path} (not shown: ${screening})` : path;
    sections.push(splitIntoSections({ path, header, rows }, options.budgetTokens));
  }
  return sections.flat();
}

/** Packs the sections into groups, keeping related files together, and adds related code to each group. */
export async function groupSections(
  sources: ContextSources,
  sections: FileSection[],
  options: ContextOptions,
): Promise<SectionGroup[]> {
  if (sections.length === 0) return [];
  const groups = packSections(sections, options.budgetTokens);
  const found = await findRelatedCode(sources, groups, options);
  return groups.map((group, index) => {
    const related = found[index] ?? [];
    const text = [
      LISTING_LEGEND,
      ...group.map((section) => wrapUntrusted('to review', section.text)),
      ...related.map((item) => wrapUntrusted('for reference', renderRelatedCode(item))),
    ].join('\n\n');
    return { sections: group, related, text, tokens: estimateTokens(text) };
  });
}

/**
 * Returns a function that finds the symbols in one section's rows. Removed lines have no line numbers, so they cannot
 * be assigned to a part of a split file. Their symbols all go to the first part.
 */
function createSymbolFinder({ file, now, before }: FileVersions): (rows: ListingRow[]) => SectionSymbols {
  const role = fileRoleOf(file.path);
  if (role === 'docs' || role === 'settings') return () => NO_SYMBOLS;
  let removed = removedLines(file);
  return (rows) => {
    const added = rows.flatMap(({ mark, line }) => (mark === '+' && line ? [line] : []));
    const symbols = findSectionSymbols(now, before, added, removed);
    removed = [];
    return role === 'test' ? { ...symbols, called: [] } : symbols;
  };
}
