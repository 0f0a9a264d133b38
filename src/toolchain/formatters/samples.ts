// A configuration file or a convention does not prove that a repository keeps its files formatted. Sluice therefore
// checks a sample of the other files before it uses an inferred formatter.

import { posix } from 'node:path';
import { unique } from '../../collections.ts';
import { isInside } from '../../paths.ts';
import { foldersUpFrom } from '../../workspace/files.ts';
import type { Formatter } from './formatter.ts';

const SAMPLE_SIZE = 12;

/** Returns the files of the same type that are nearest to `path`. */
export function sampleFilesNear(path: string, candidates: readonly string[]): string[] {
  const sameType = candidates.filter((candidate) => posix.extname(candidate) === posix.extname(path));
  const siblings = sameType.filter((candidate) => posix.dirname(candidate) === posix.dirname(path));
  const further = foldersUpFrom(posix.dirname(path)).flatMap((folder) =>
    sameType.filter((candidate) => isInside(candidate, folder)).slice(0, SAMPLE_SIZE),
  );
  return unique([...siblings, ...further]).slice(0, SAMPLE_SIZE);
}

/**
 * Up to a quarter of the samples may be unformatted. With a configuration file, up to two files of a small sample may
 * be.
 */
export function isKeptFormatted(
  { from }: NonNullable<Formatter['inferred']>,
  { samples, unformatted }: { samples: number; unformatted: number },
): boolean {
  if (unformatted <= samples / 4) return true;
  return from === 'configuration' && unformatted <= 2 && (unformatted < samples || samples < 2);
}
