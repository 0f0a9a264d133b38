// A configuration file or a convention does not prove that a repository keeps its files formatted. Its other files do.
import { posix } from 'node:path';
import { foldersUpFrom, isInside } from '../folder-view.ts';
import type { Formatter } from './formatter.ts';

const SAMPLE_SIZE = 12;

/** The files of the same type that are nearest to `path`. */
export function sampleFilesNear(path: string, candidates: readonly string[]): string[] {
  const sameType = candidates.filter((candidate) => posix.extname(candidate) === posix.extname(path));
  const siblings = sameType.filter((candidate) => posix.dirname(candidate) === posix.dirname(path));
  const further = foldersUpFrom(posix.dirname(path)).flatMap((folder) =>
    sameType.filter((candidate) => isInside(folder, candidate)).slice(0, SAMPLE_SIZE),
  );
  return [...new Set([...siblings, ...further])].slice(0, SAMPLE_SIZE);
}

/** A quarter of the samples may be unformatted. A configuration file also excuses two files of a small sample. */
export function isKeptFormatted(
  { from }: NonNullable<Formatter['inferred']>,
  { samples, unformatted }: { samples: number; unformatted: number },
): boolean {
  return (
    unformatted <= samples / 4 ||
    (from === 'configuration' && unformatted <= 2 && (unformatted < samples || samples < 2))
  );
}
