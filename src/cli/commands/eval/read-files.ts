// Reads a file of labelled pull requests, or a folder of such files, and recognizes the format.

import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { parse } from 'yaml';
import { tryOr } from '../../../collections.ts';
import { messageOf } from '../../../errors.ts';
import type { LocalRepository } from '../../local/repository.ts';
import { AACR_WRONG_COMMENTS, readBenchmark } from './benchmark-formats.ts';
import { type EvalSet, invalidFileError } from './cases.ts';
import { readOwnFormat } from './own-format.ts';

/** `findLocal` is called only for Sluice's own format, because a benchmark needs no repository. */
export async function readEvalSet(path: string, findLocal: () => Promise<LocalRepository>): Promise<EvalSet> {
  const sets: EvalSet[] = [];
  for (const file of listFiles(path)) {
    const data = parseFile(file);
    sets.push(Array.isArray(data) ? readBenchmark(file, data) : await readOwnFormat(file, data, await findLocal()));
  }
  const [first] = sets;
  if (!first) throw invalidFileError(path, ['the folder has no YAML or JSON file.']);
  if (sets.some(({ format }) => format !== first.format))
    throw invalidFileError(path, ['the files have different formats, which are scored differently. Name one file.']);
  return { ...first, cases: sets.flatMap(({ cases }) => cases) };
}

function listFiles(path: string): string[] {
  if (!statSync(path, { throwIfNoEntry: false })?.isDirectory()) return [path];
  const names = readdirSync(path).filter((name) => /\.(?:json|ya?ml)$/.test(name) && name !== AACR_WRONG_COMMENTS);
  return names.sort().map((name) => join(path, name));
}

function parseFile(file: string): unknown {
  try {
    const text = readFileSync(file, 'utf8');
    // The YAML parser reads JSON too, but it takes seconds for a large benchmark.
    return tryOr(() => JSON.parse(text), undefined) ?? parse(text);
  } catch (error) {
    throw invalidFileError(file, [`it cannot be read as YAML or JSON. ${messageOf(error)}`]);
  }
}
