// A model often reports a problem where it shows, such as in an unchanged caller. GitHub accepts comments only on the diff,
// so this moves the finding to the changed line that causes it, and keeps the reported place as `seenAt`.

import { definitionChain } from '../../context/definitions.ts';
import { identifiersIn, isDistinctiveName } from '../../context/symbols.ts';
import { type FileSyntax, readSyntax } from '../../context/syntax.ts';
import type { FindingPlace } from '../../engine/findings/finding.ts';
import { changesLines, isVisibleInDiff } from '../../workspace/change.ts';
import type { RepositoryAccess } from '../node-context.ts';
import { listAllChangedFiles } from '../shared/read-tools.ts';
import { readLinesOrEmpty } from '../shared/source-files.ts';
import { type FileLines, placeOfRemovedLine, readBothVersions } from './changed-lines.ts';

/** An added or removed line of code. */
interface ChangedLine {
  place: FindingPlace;
  /** The name of the function, class or constant that the line is part of. */
  owner?: string;
  words: string[];
}

/** A caller often uses a function's result a few lines after the call. */
const CALL_DISTANCE = 5;

/** Returns `place` unchanged if it is a changed line, or if no changed line in `shownPaths` is connected to it. */
export async function moveToCause(
  context: RepositoryAccess,
  place: FindingPlace,
  { explanation, shownPaths }: { explanation: string; shownPaths: readonly string[] },
): Promise<FindingPlace> {
  const changedFiles = await listAllChangedFiles(context);
  const ownFile = changedFiles.find(({ path }) => path === place.path);
  if (!place.line || place.deletedLine || (ownFile && changesLines(ownFile, place.line, place.endLine))) return place;

  const candidates: ChangedLine[] = [];
  for (const file of changedFiles.filter(({ path }) => shownPaths.includes(path))) {
    candidates.push(...(await listChangedLines(await readBothVersions(context, file.path, file))));
  }
  const syntax = await readSyntax(place.path, await readLinesOrEmpty(context.files, place.path));
  const wordsIn = (from: number) =>
    new Set(identifiersIn(syntax.lines.slice(Math.max(0, from - 1), place.endLine).join('\n')));
  const onLine = wordsIn(place.line);
  const above = wordsIn(place.line - CALL_DISTANCE);
  const explained = new Set(identifiersIn(explanation));
  const isInSameDefinition = (line: ChangedLine): boolean =>
    line.place.path === place.path && line.owner !== undefined && line.owner === ownerAt(syntax, place.line);

  const isUsedOnLine = (line: ChangedLine): boolean => onLine.has(line.owner ?? '') && !isInSameDefinition(line);
  const weakerConnections = [
    ({ owner = '' }: ChangedLine) => explained.has(owner) && (above.has(owner) || isDistinctiveName(owner)),
    isInSameDefinition,
    ({ owner = '' }: ChangedLine) => above.has(owner) && isDistinctiveName(owner),
    ({ words }: ChangedLine) =>
      words.some((word) => isDistinctiveName(word) && onLine.has(word) && explained.has(word)),
  ];
  // A line that the diff shows as context can take a comment itself, so only a direct use moves its finding.
  const isVisible = ownFile && isVisibleInDiff(ownFile, place.line, place.endLine);
  for (const isConnected of isVisible ? [isUsedOnLine] : [isUsedOnLine, ...weakerConnections]) {
    const [cause] = candidates.filter(isConnected).sort((a, b) => relevance(b, explained) - relevance(a, explained));
    if (cause) return { ...cause.place, seenAt: { path: place.path, line: place.line } };
  }
  return place;
}

/** An added line is preferred to any removed line, and then the line that the explanation has most in common with. */
function relevance({ place, words }: ChangedLine, explained: ReadonlySet<string>): number {
  const shared = new Set(words.filter((word) => word.length > 2 && explained.has(word))).size;
  return place.deletedLine ? shared / (shared + 1) : shared + 1;
}

function ownerAt({ definitionAtLine }: FileSyntax, line: number): string | undefined {
  return definitionChain(definitionAtLine[line]).findLast(({ local, name }) => !local && name)?.name;
}

async function listChangedLines(file: FileLines): Promise<ChangedLine[]> {
  const { path } = file;
  const describe = (syntax: FileSyntax, line: number, place: FindingPlace): ChangedLine[] =>
    /\w/.test(syntax.code[line - 1] ?? '')
      ? [{ place, owner: ownerAt(syntax, line), words: identifiersIn(syntax.lines[line - 1] ?? '') }]
      : [];
  const now = await readSyntax(path, file.now);
  const before = await readSyntax(path, file.before);
  return [
    ...file.added.flatMap(({ line }) => describe(now, line, { path, line, endLine: line })),
    ...file.removed.flatMap(({ line }) => describe(before, line, placeOfRemovedLine(file, line))),
  ];
}
