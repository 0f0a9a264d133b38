import { hiderFor } from '../agent/screen.ts';
import { code } from '../agent/untrusted.ts';
import type { Change, ChangedFile } from '../workspace/change.ts';
import type { Files } from '../workspace/files.ts';
import type { Repository } from '../workspace/repository.ts';
import { arrange } from './grouping.ts';
import { numbers, readLines } from './lines.ts';
import { LEGEND, type Row, rowsOf } from './listing.ts';
import { type Names, NO_NAMES, namesOf } from './names.ts';
import { findRelated, type Related, relatedText } from './related.ts';
import { roleOf } from './roles.ts';
import { type Section, sectionsOf } from './sections.ts';
import { judgeWhole, removedLines } from './selection.ts';
import { readSyntax, type Syntax } from './syntax.ts';
import { estimateTokens } from './tokens.ts';
import { type ContextOptions, type Sides, viewOf } from './views.ts';

export interface Sources {
  repository: Repository;
  change: Change;
  /** The new side. */
  files: Files;
  /** The merge base. */
  previous: Files;
  /** The commit whose history tells what changes together; it may be shallow. */
  history: string;
}

export interface Group {
  sections: Section[];
  /** Callers, tests and companions, within what is left of the budget. */
  related: Related[];
  /** Ready for a prompt: how to read a listing, then each section and related excerpt, wrapped as untrusted. */
  text: string;
  tokens: number;
}

/** A file whose changes exceed one group's budget gives several sections. Only one file is in memory at a time. */
export async function buildSections(
  { files, previous }: Sources,
  selected: ChangedFile[],
  options: ContextOptions,
): Promise<Section[]> {
  const read = async (side: Files, path: string): Promise<Syntax> =>
    readSyntax(path, (await readLines(side, path)) ?? []);
  const sections: Section[][] = [];
  for (const file of selected) {
    const [now, before] = await Promise.all([read(files, file.path), read(previous, file.previousPath ?? file.path)]);
    const sides = { file, now, before };
    sections.push(sectionsOf(viewOf(sides, options), options.budgetTokens, namesIn(sides)));
  }
  return sections.flat();
}

/** For files that are reviewed whole. One that `selectPaths` would leave out gets only a card that says why. */
export async function wholeFileSections(files: Files, paths: string[], options: ContextOptions): Promise<Section[]> {
  const sections: Section[][] = [];
  for (const path of paths) {
    const lines = await readLines(files, path);
    const verdict = judgeWhole(lines);
    const shown = lines && typeof verdict !== 'string' ? lines : [];
    const hide = await hiderFor(path, shown.join('\n'));
    const rows = rowsOf(shown.map(hide), numbers(1, shown.length));
    const card = typeof verdict === 'string' ? `${path} (not shown: ${verdict})` : path;
    sections.push(sectionsOf({ path, card, rows }, options.budgetTokens));
  }
  return sections.flat();
}

/** Puts every section into one group, related files together, and fills each up with the code around it. */
export async function groupSections(sources: Sources, sections: Section[], options: ContextOptions): Promise<Group[]> {
  const groups = arrange(sections, options.budgetTokens);
  const found = await findRelated(sources, groups, options);
  return groups.map((members, index) => {
    const related = found[index] ?? [];
    const text = [
      LEGEND,
      ...members.map((section) => code('to review', section.text)),
      ...related.map((item) => code('for reference', relatedText(item))),
    ].join('\n\n');
    return { sections: members, related, text, tokens: estimateTokens(text) };
  });
}

/** Removed lines have no numbers to tell the parts of a file by, so what they touched goes with the first. */
function namesIn({ file, now, before }: Sides): (rows: Row[]) => Names {
  const role = roleOf(file.path);
  if (role === 'docs' || role === 'settings') return () => NO_NAMES;
  let removed = removedLines(file);
  return (rows) => {
    const added = rows.flatMap(({ mark, line }) => (mark === '+' && line ? [line] : []));
    const names = namesOf({ now, before, added, removed });
    removed = [];
    return role === 'test' ? { ...names, called: [] } : names;
  };
}
