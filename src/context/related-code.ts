// Adds related code to each group: uses of the changed names, definitions of the called names, and files that usually
// change at the same time.

import { createFileRedactor } from '../agent/redaction.ts';
import { groupBy, unique } from '../collections.ts';
import { debug } from '../log.ts';
import { matchesAnyGlob } from '../pipeline/globs.ts';
import { isLockfile } from '../toolchain/lockfiles.ts';
import { type Change, oldAndNewPaths } from '../workspace/change.ts';
import type { Files } from '../workspace/files.ts';
import { type Git, splitNul } from '../workspace/git.ts';
import type { Repository } from '../workspace/repository.ts';
import { fileRoleOf } from './file-roles.ts';
import { compareCodeUnits, totalSectionTokens } from './grouping.ts';
import { readFileLines } from './lines.ts';
import { buildListing, renderListing, trimGaps } from './listing.ts';
import { type CodeReference, findCallee, findUsages, interleave, type ReferenceLookup } from './references.ts';
import { type FileSection, LEGEND_TOKENS, WRAPPER_TOKENS } from './sections.ts';
import { findDeclarations, findMentions, type LineLocation } from './symbols.ts';
import { type FileSyntax, readSyntax } from './syntax.ts';
import { estimateTokens } from './tokens.ts';
import type { ContextOptions } from './views.ts';

/** A file, or an excerpt of one, that is shown beside a group's sections. */
export interface RelatedCode {
  path: string;
  /** How the file is related, for example "uses total". */
  why: string;
  /** A listing. It is empty for a co-changed file, which is only named. */
  text: string;
}

type SymbolKind = 'removed' | 'changed' | 'called';

/** Related code may use `tokens`, or `share` times the tokens of the group's sections if that is more. */
const RELATED_TOKENS = {
  shallow: { tokens: 400, share: 0.25 },
  standard: { tokens: 1200, share: 0.5 },
  deep: { tokens: 3000, share: 1 },
} as const;
/** The following three limits apply to each group. */
const MAX_OPENED_FILES = 30;
const MAX_NAMES = 40;
const MAX_CO_CHANGED_FILES = 3;

export function renderRelatedCode({ path, why, text }: RelatedCode): string {
  return `Related: ${path} (${why})${text && `\n${text}`}`;
}

/** Returns the related code that fits in each group. The repository is searched once for all groups. */
export async function findRelatedCode(
  sources: { repository: Repository; change: Change; files: Files; history: string },
  groups: readonly FileSection[][],
  { depth, budgetTokens, ignore = [] }: ContextOptions,
): Promise<RelatedCode[][]> {
  const { repository, change, files, history } = sources;
  const changed = new Set(change.files.flatMap(oldAndNewPaths));
  if (!groups.some((group) => group.some(({ path }) => changed.has(path)))) return [];
  const namesOf = (kind: SymbolKind): string[] =>
    interleave(groups.map((group) => interleave(group.map(({ symbols }) => symbols[kind]))));
  const [mentions, declarations, coChangesOf, paths] = await Promise.all([
    findMentions(files, [...namesOf('removed'), ...namesOf('changed')]),
    findDeclarations(files, namesOf('called')),
    readCoChanges(repository.git, history),
    files.list(),
  ]);
  const present = new Set(paths);
  const isAllowed = (path: string): boolean => present.has(path) && !isLockfile(path) && !matchesAnyGlob(path, ignore);

  const found: RelatedCode[][] = [];
  for (const group of groups) {
    const used = totalSectionTokens(group);
    const { tokens, share } = RELATED_TOKENS[depth];
    const maxTokens = Math.min(budgetTokens - LEGEND_TOKENS - used, Math.max(tokens, used * share));
    const lookup = { mentions, declarations, ...createGroupFileReader(files, group, isAllowed) };
    const references = await findReferences(group, lookup);
    const coChanged = listCoChangedFiles(group, (subject) =>
      changed.has(subject) ? coChangesOf(subject).filter(({ path }) => isAllowed(path) && !changed.has(path)) : [],
    );
    const related = fitToBudget(references, coChanged, maxTokens);
    found.push(await Promise.all(related.map((item) => redactRelatedCode(item, references))));
  }
  return found;
}

/** Reads the files in which references for one group are looked up. */
interface GroupFileReader {
  /** Returns undefined if the file is excluded, is too large, or would exceed the group's limit on opened files. */
  open(path: string): Promise<FileSyntax | undefined>;
  /** Whether the group shows this line already. */
  isShown(location: LineLocation): boolean;
}

function createGroupFileReader(
  files: Files,
  group: readonly FileSection[],
  isAllowed: (path: string) => boolean,
): GroupFileReader {
  const opened = new Map<string, FileSyntax | undefined>();
  return {
    async open(path: string) {
      if (!opened.has(path) && opened.size < MAX_OPENED_FILES && isAllowed(path)) {
        const lines = await readFileLines(files, path);
        opened.set(path, lines && (await readSyntax(path, lines)));
      }
      return opened.get(path);
    },
    isShown: ({ path, line }: LineLocation) =>
      group.some((section) => section.path === path && section.shown.some(([from, to]) => from <= line && line <= to)),
  };
}

/** Returns references in order of importance: uses of removed names, then one for each other name, then the rest. */
async function findReferences(group: readonly FileSection[], lookup: ReferenceLookup): Promise<CodeReference[]> {
  const follow = async (kind: SymbolKind): Promise<CodeReference[][]> => {
    const named = interleave(group.map((section) => section.symbols[kind].map((name) => ({ section, name }))));
    const find = kind === 'called' ? findCallee : findUsages;
    const locations = kind === 'called' ? lookup.declarations : lookup.mentions;
    const references: CodeReference[][] = [];
    for (const { section, name } of named.filter(({ name }) => locations.has(name)).slice(0, MAX_NAMES)) {
      references.push(await find(section, name, lookup));
    }
    return references;
  };
  const references = [
    ...interleave(await follow('removed')),
    ...interleave([...(await follow('changed')), ...(await follow('called'))]),
  ];
  return references.map((reference) => ({
    ...reference,
    lines: reference.lines.filter((line) => !lookup.isShown({ path: reference.syntax.path, line })),
  }));
}

function listCoChangedFiles(group: FileSection[], coChangesOf: (path: string) => CoChangedFile[]): RelatedCode[] {
  // A change to code usually needs a change to its tests and docs, but the reverse is not true.
  const subjects = group.map(({ path }) => path).filter((path) => !['test', 'docs'].includes(fileRoleOf(path)));
  const all = unique(subjects).map((subject) =>
    coChangesOf(subject).map(({ path, together, total }) => {
      const why = `not in this change, though it was in ${together} of the last ${total} commits to ${subject}`;
      return { path, why, text: '' };
    }),
  );
  return unique(interleave(all), ({ path }) => path).slice(0, MAX_CO_CHANGED_FILES);
}

/**
 * Keeps each reference that still fits, and merges the references to one file into one listing. Co-changed files cost
 * only one line each, so they get their tokens first.
 */
function fitToBudget(references: CodeReference[], coChanged: RelatedCode[], maxTokens: number): RelatedCode[] {
  const costOf = (item?: RelatedCode): number => (item ? estimateTokens(renderRelatedCode(item)) + WRAPPER_TOKENS : 0);
  let remaining = maxTokens;
  const spend = (tokens: number): boolean => {
    if (tokens > remaining) return false;
    remaining -= tokens;
    return true;
  };
  const named = coChanged.filter((item) => spend(costOf(item)));
  const taken = new Map<string, { item: RelatedCode; references: CodeReference[] }>();
  for (const reference of references) {
    const { path, lines } = reference.syntax;
    const before = taken.get(path);
    const merged = [...(before?.references ?? []), reference];
    const wanted = merged.flatMap((each) => each.lines);
    const why = unique(merged.map((each) => each.why)).join('; ');
    const item = { path, why, text: renderListing(trimGaps(buildListing(lines, wanted))) };
    if (!item.text) continue;
    if (spend(costOf(item) - costOf(before?.item))) taken.set(path, { item, references: merged });
    else debug('decision', 'Left related code out of the context, because it does not fit', { path });
  }
  return [...[...taken.values()].map(({ item }) => item), ...named];
}

/**
 * Scans the whole file for secrets. The job's redactor only knows the secrets in the change, and a private key is not
 * recognised once its lines are numbered.
 */
async function redactRelatedCode(item: RelatedCode, references: readonly CodeReference[]): Promise<RelatedCode> {
  const lines = references.find(({ syntax }) => syntax.path === item.path)?.syntax.lines;
  return lines ? { ...item, text: (await createFileRedactor(item.path, lines.join('\n')))(item.text) } : item;
}

/** A file that was changed in `together` of the `total` recent commits to another file. */
interface CoChangedFile {
  path: string;
  together: number;
  total: number;
}

const MAX_COMMITS = 300;
/** Larger commits are ignored, because they say nothing about any two of their files. */
const MAX_FILES_PER_COMMIT = 15;
const MIN_TOGETHER = 3;
const MIN_SHARE = 0.5;

/**
 * Reads the history once, and returns a function that lists a path's co-changed files, most frequent first. If the
 * history cannot be read, the lists are empty.
 */
async function readCoChanges(git: Git, history: string): Promise<(path: string) => CoChangedFile[]> {
  // Without `log.showRoot=false`, the oldest commit of a shallow history would list every file.
  const log = ['-c', 'log.showRoot=false', 'log', '-z', `-${MAX_COMMITS}`, '--no-merges', '--no-renames'];
  const { stdout } = await git.attempt([...log, '--name-only', '--format=tformat:/', history, '--']);
  const commits: string[][] = [];
  for (const record of splitNul(stdout)) {
    const commit = commits.at(-1);
    if (record === '/') commits.push([]);
    else commit?.push(commit.length === 0 ? record.replace(/^\n/, '') : record);
  }
  const smallCommits = commits.filter((paths) => paths.length <= MAX_FILES_PER_COMMIT);

  return (subject) => {
    const commitsToSubject = smallCommits.filter((paths) => paths.includes(subject));
    const total = commitsToSubject.length;
    return [...groupBy(commitsToSubject.flat(), (path) => path)]
      .map(([path, occurrences]) => ({ path, together: occurrences.length, total }))
      .filter(({ path, together }) => path !== subject && together >= Math.max(MIN_TOGETHER, total * MIN_SHARE))
      .sort((a, b) => b.together - a.together || compareCodeUnits(a.path, b.path));
  };
}
