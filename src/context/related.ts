import { hiderFor } from '../agent/screen.ts';
import { matchesAnyGlob } from '../pipeline/globs.ts';
import { isLockfile } from '../toolchain/lockfiles.ts';
import type { Change } from '../workspace/change.ts';
import type { Files } from '../workspace/files.ts';
import type { Repository } from '../workspace/repository.ts';
import { type Companion, readCompanions } from './companions.ts';
import { tokensOf } from './grouping.ts';
import { readLines } from './lines.ts';
import { calleeOf, interleave, type Link, type Surroundings, usesOf } from './links.ts';
import { render, rowsOf, trimGaps } from './listing.ts';
import { findDeclarations, findMentions, type Places } from './mentions.ts';
import { roleOf } from './roles.ts';
import { LEGEND_TOKENS, type Section, WRAPPER_TOKENS } from './sections.ts';
import { readSyntax, type Syntax } from './syntax.ts';
import { estimateTokens } from './tokens.ts';
import type { ContextOptions } from './views.ts';

export interface Related {
  path: string;
  why: string;
  /** A listing; empty for a companion, which is only named. */
  text: string;
}

/** Related code may take this many tokens, or this share of what the group's sections take, if that is more. */
const ALLOWANCES = {
  shallow: { tokens: 400, share: 0.25 },
  standard: { tokens: 1200, share: 0.5 },
  deep: { tokens: 3000, share: 1 },
} as const;
/** For each group. */
const MAX_OPENED = 30;
const MAX_NAMES = 40;
const MAX_COMPANIONS = 3;

export function relatedText({ path, why, text }: Related): string {
  return `Related: ${path} (${why})${text && `\n${text}`}`;
}

/** For each group, what fits of the code that bears on it. The tree is searched for all groups at once. */
export async function findRelated(
  sources: { repository: Repository; change: Change; files: Files; history: string },
  groups: readonly Section[][],
  { depth, budgetTokens, ignore = [] }: ContextOptions,
): Promise<Related[][]> {
  const { repository, change, files, history } = sources;
  const changed = new Set(change.files.flatMap(({ path, previousPath }) => [path, previousPath ?? path]));
  if (!groups.some((group) => group.some(({ path }) => changed.has(path)))) return [];
  const wanted = (namesOf: (section: Section) => string[]): string[] =>
    interleave(groups.map((group) => interleave(group.map(namesOf))));
  const [mentions, declared, companionsOf, paths] = await Promise.all([
    findMentions(files, [...wanted(({ names }) => names.removed), ...wanted(({ names }) => names.changed)]),
    findDeclarations(
      files,
      wanted(({ names }) => names.called),
    ),
    readCompanions(repository.git, history),
    files.list(),
  ]);
  const present = new Set(paths);
  const allowed = (path: string): boolean => present.has(path) && !isLockfile(path) && !matchesAnyGlob(path, ignore);

  const found: Related[][] = [];
  for (const group of groups) {
    const used = tokensOf(group);
    const { tokens, share } = ALLOWANCES[depth];
    const room = Math.min(budgetTokens - LEGEND_TOKENS - used, Math.max(tokens, used * share));
    const links = await linksOf(group, { mentions, declared }, surroundings(files, group, allowed));
    const companions = companionsIn(group, (subject) =>
      changed.has(subject) ? companionsOf(subject).filter(({ path }) => allowed(path) && !changed.has(path)) : [],
    );
    found.push(await Promise.all(fit(links, companions, room).map((item) => withoutSecrets(item, links))));
  }
  return found;
}

function surroundings(files: Files, group: readonly Section[], allowed: (path: string) => boolean): Surroundings {
  const opened = new Map<string, Syntax | undefined>();
  return {
    async open(path) {
      if (!opened.has(path) && opened.size < MAX_OPENED && allowed(path)) {
        const lines = await readLines(files, path);
        opened.set(path, lines && (await readSyntax(path, lines)));
      }
      return opened.get(path);
    },
    shows: ({ path, line }) =>
      group.some((section) => section.path === path && section.shown.some(([from, to]) => from <= line && line <= to)),
  };
}

/** Most telling first: what still uses a removed name, then one link for each other name, then the rest. */
async function linksOf(
  group: readonly Section[],
  { mentions, declared }: { mentions: Places; declared: Places },
  around: Surroundings,
): Promise<Link[]> {
  const follow = async (kind: 'removed' | 'changed' | 'called'): Promise<Link[][]> => {
    const named = interleave(group.map((section) => section.names[kind].map((name) => ({ section, name }))));
    const [find, places] = kind === 'called' ? [calleeOf, declared] : [usesOf, mentions];
    const links: Link[][] = [];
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
    lines: link.lines.filter((line) => !around.shows({ path: link.syntax.path, line })),
  }));
}

function companionsIn(group: readonly Section[], companionsOf: (path: string) => Companion[]): Related[] {
  // A test or a page follows its code, not the other way round.
  const leading = group.map(({ path }) => path).filter((path) => !['test', 'docs'].includes(roleOf(path)));
  const all = [...new Set(leading)].map((subject) =>
    companionsOf(subject).map(({ path, together, total }) => {
      const why = `not in this change, though it was in ${together} of the last ${total} commits to ${subject}`;
      return { path, why, text: '' };
    }),
  );
  return interleave(all)
    .filter(({ path }, index, list) => list.findIndex((other) => other.path === path) === index)
    .slice(0, MAX_COMPANIONS);
}

/** Takes each link that still fits, with one listing for each file. Companions are only a line each, and go first. */
function fit(links: readonly Link[], companions: readonly Related[], room: number): Related[] {
  const costOf = (item?: Related): number => (item ? estimateTokens(relatedText(item)) + WRAPPER_TOKENS : 0);
  let left = room;
  const spend = (tokens: number): boolean => {
    if (tokens > left) return false;
    left -= tokens;
    return true;
  };
  const named = companions.filter((item) => spend(costOf(item)));
  const taken = new Map<string, { item: Related; links: Link[] }>();
  for (const link of links) {
    const { path, lines } = link.syntax;
    const before = taken.get(path);
    const merged = [...(before?.links ?? []), link];
    const wanted = merged.flatMap((one) => one.lines);
    const why = [...new Set(merged.map((one) => one.why))].join('; ');
    const item = { path, why, text: render(trimGaps(rowsOf(lines, wanted))) };
    if (item.text && spend(costOf(item) - costOf(before?.item))) taken.set(path, { item, links: merged });
  }
  return [...[...taken.values()].map(({ item }) => item), ...named];
}

/** The job's redactor knows only the secrets in the change, and in a listing a private key is not recognised. */
async function withoutSecrets(item: Related, links: readonly Link[]): Promise<Related> {
  const lines = links.find(({ syntax }) => syntax.path === item.path)?.syntax.lines;
  return lines ? { ...item, text: (await hiderFor(item.path, lines.join('\n')))(item.text) } : item;
}
