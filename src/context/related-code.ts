import { createFileRedactor } from '../agent/redaction.ts';
import { matchesAnyGlob } from '../pipeline/globs.ts';
import { isLockfile } from '../toolchain/lockfiles.ts';
import type { Change } from '../workspace/change.ts';
import type { Files } from '../workspace/files.ts';
import type { Repository } from '../workspace/repository.ts';
import { type CoChangedFile, readCoChanges } from './co-changes.ts';
import { fileRoleOf } from './file-roles.ts';
import { totalSectionTokens } from './grouping.ts';
import { readFileLines } from './lines.ts';
import { type CodeReference, findCallee, findUsages, type GroupFileReader, interleave } from './links.ts';
import { buildListing, renderListing, trimGaps } from './listing.ts';
import { type FileSection, LEGEND_TOKENS, WRAPPER_TOKENS } from './sections.ts';
import { findDeclarations, findMentions, type LocationsByName } from './symbol-search.ts';
import { type FileSyntax, readSyntax } from './syntax.ts';
import { estimateTokens } from './tokens.ts';
import type { ContextOptions } from './views.ts';

export interface RelatedCode {
  path: string;
  why: string;
  /** A listing; empty for a companion, which is only named. */
  text: string;
}

/** Related code may take this many tokens, or this share of what the group's sections take, if that is more. */
const RELATED_TOKENS = {
  shallow: { tokens: 400, share: 0.25 },
  standard: { tokens: 1200, share: 0.5 },
  deep: { tokens: 3000, share: 1 },
} as const;
/** For each group. */
const MAX_OPENED_FILES = 30;
const MAX_NAMES = 40;
const MAX_CO_CHANGED_FILES = 3;

export function renderRelatedCode({ path, why, text }: RelatedCode): string {
  return `Related: ${path} (${why})${text && `\n${text}`}`;
}

/** For each group, what fits of the code that bears on it. The tree is searched for all groups at once. */
export async function findRelatedCode(
  sources: { repository: Repository; change: Change; files: Files; history: string },
  groups: readonly FileSection[][],
  { depth, budgetTokens, ignore = [] }: ContextOptions,
): Promise<RelatedCode[][]> {
  const { repository, change, files, history } = sources;
  const changed = new Set(change.files.flatMap(({ path, previousPath }) => [path, previousPath ?? path]));
  if (!groups.some((group) => group.some(({ path }) => changed.has(path)))) return [];
  const wanted = (namesOf: (section: FileSection) => string[]): string[] =>
    interleave(groups.map((group) => interleave(group.map(namesOf))));
  const [mentions, declared, companionsOf, paths] = await Promise.all([
    findMentions(files, [
      ...wanted(({ symbols: names }) => names.removed),
      ...wanted(({ symbols: names }) => names.changed),
    ]),
    findDeclarations(
      files,
      wanted(({ symbols: names }) => names.called),
    ),
    readCoChanges(repository.git, history),
    files.list(),
  ]);
  const present = new Set(paths);
  const allowed = (path: string): boolean => present.has(path) && !isLockfile(path) && !matchesAnyGlob(path, ignore);

  const found: RelatedCode[][] = [];
  for (const group of groups) {
    const used = totalSectionTokens(group);
    const { tokens, share } = RELATED_TOKENS[depth];
    const room = Math.min(budgetTokens - LEGEND_TOKENS - used, Math.max(tokens, used * share));
    const links = await findReferences(group, { mentions, declared }, createGroupFileReader(files, group, allowed));
    const companions = listCoChangedFiles(group, (subject) =>
      changed.has(subject) ? companionsOf(subject).filter(({ path }) => allowed(path) && !changed.has(path)) : [],
    );
    found.push(await Promise.all(fitToBudget(links, companions, room).map((item) => redactRelatedCode(item, links))));
  }
  return found;
}

function createGroupFileReader(
  files: Files,
  group: readonly FileSection[],
  allowed: (path: string) => boolean,
): GroupFileReader {
  const opened = new Map<string, FileSyntax | undefined>();
  return {
    async open(path) {
      if (!opened.has(path) && opened.size < MAX_OPENED_FILES && allowed(path)) {
        const lines = await readFileLines(files, path);
        opened.set(path, lines && (await readSyntax(path, lines)));
      }
      return opened.get(path);
    },
    isShown: ({ path, line }) =>
      group.some((section) => section.path === path && section.shown.some(([from, to]) => from <= line && line <= to)),
  };
}

/** Most telling first: what still uses a removed name, then one link for each other name, then the rest. */
async function findReferences(
  group: readonly FileSection[],
  { mentions, declared }: { mentions: LocationsByName; declared: LocationsByName },
  around: GroupFileReader,
): Promise<CodeReference[]> {
  const follow = async (kind: 'removed' | 'changed' | 'called'): Promise<CodeReference[][]> => {
    const named = interleave(group.map((section) => section.symbols[kind].map((name) => ({ section, name }))));
    const [find, places] = kind === 'called' ? [findCallee, declared] : [findUsages, mentions];
    const links: CodeReference[][] = [];
    for (const { section, name } of named.filter(({ name }) => places.has(name)).slice(0, MAX_NAMES)) {
      links.push(await find(section, name, places, around));
    }
    return links;
  };
  const links = [
    ...interleave(await follow('removed')),
    ...interleave([...(await follow('changed')), ...(await follow('called'))]),
  ];
  return links.map((link) => ({
    ...link,
    lines: link.lines.filter((line) => !around.isShown({ path: link.syntax.path, line })),
  }));
}

function listCoChangedFiles(
  group: readonly FileSection[],
  companionsOf: (path: string) => CoChangedFile[],
): RelatedCode[] {
  // A test or a page follows its code, not the other way round.
  const leading = group.map(({ path }) => path).filter((path) => !['test', 'docs'].includes(fileRoleOf(path)));
  const all = [...new Set(leading)].map((subject) =>
    companionsOf(subject).map(({ path, together, total }) => {
      const why = `not in this change, though it was in ${together} of the last ${total} commits to ${subject}`;
      return { path, why, text: '' };
    }),
  );
  return interleave(all)
    .filter(({ path }, index, list) => list.findIndex((other) => other.path === path) === index)
    .slice(0, MAX_CO_CHANGED_FILES);
}

/** Takes each link that still fits, with one listing for each file. Companions are only a line each, and go first. */
function fitToBudget(links: readonly CodeReference[], companions: readonly RelatedCode[], room: number): RelatedCode[] {
  const costOf = (item?: RelatedCode): number => (item ? estimateTokens(renderRelatedCode(item)) + WRAPPER_TOKENS : 0);
  let left = room;
  const spend = (tokens: number): boolean => {
    if (tokens > left) return false;
    left -= tokens;
    return true;
  };
  const named = companions.filter((item) => spend(costOf(item)));
  const taken = new Map<string, { item: RelatedCode; links: CodeReference[] }>();
  for (const link of links) {
    const { path, lines } = link.syntax;
    const before = taken.get(path);
    const merged = [...(before?.links ?? []), link];
    const wanted = merged.flatMap((one) => one.lines);
    const why = [...new Set(merged.map((one) => one.why))].join('; ');
    const item = { path, why, text: renderListing(trimGaps(buildListing(lines, wanted))) };
    if (item.text && spend(costOf(item) - costOf(before?.item))) taken.set(path, { item, links: merged });
  }
  return [...[...taken.values()].map(({ item }) => item), ...named];
}

/** The job's redactor knows only the secrets in the change, and in a listing a private key is not recognised. */
async function redactRelatedCode(item: RelatedCode, links: readonly CodeReference[]): Promise<RelatedCode> {
  const lines = links.find(({ syntax }) => syntax.path === item.path)?.syntax.lines;
  return lines ? { ...item, text: (await createFileRedactor(item.path, lines.join('\n')))(item.text) } : item;
}
