// Follows `extends` from a configuration file to its bases. The entry points fetch the bases' files beforehand.

import type { NodeDescriptor } from '../node-descriptor.ts';
import type { SourceFile } from '../pipeline.ts';
import { FILE_START, type Problem } from '../problem.ts';
import { REPOSITORY_NAME } from './configuration.ts';
import { CONFIGURATION_PATHS, type ConfigurationFile, readConfigurationFile } from './file.ts';

/** The configuration and pipeline files on a base's default branch, or the reason why they could not be read. */
export type FetchedBase = { files: SourceFile[]; isConfidential?: boolean } | { error: string };

/** What is known about the repositories that `extends` may name. */
export interface KnownBases {
  /** The repository's own name, as OWNER/NAME. A local clone has one name for each remote. */
  ownNames: readonly string[];
  /** The keys are in lower case. */
  fetched: ReadonlyMap<string, FetchedBase>;
}

export interface Base {
  name: string;
  configuration: ConfigurationFile;
  files: SourceFile[];
  /** The base is private, and the problems are shown in a public repository. */
  isConfidential?: boolean;
}

interface BaseChain {
  /** The nearest base comes first. */
  bases: Base[];
  /** False if some base is missing from `bases`. */
  isComplete: boolean;
  /** The next base, if it is allowed but has not been fetched. */
  baseToFetch?: string;
}

const MAX_BASES = 5;

/** Reports each problem at the `extends` key that names the base. */
export function followExtends(
  own: ConfigurationFile,
  known: KnownBases | undefined,
  types?: readonly NodeDescriptor[],
): BaseChain {
  const bases: Base[] = [];
  let current = own;
  while (current.data.extends !== undefined) {
    const name = String(current.data.extends);
    // The schema has already reported an invalid name.
    if (!REPOSITORY_NAME.test(name)) return { bases, isComplete: false };
    const refusal = known && whyBaseIsRefused(name, known.ownNames, bases);
    const fetched = refusal ? { error: refusal } : known?.fetched.get(name.toLowerCase());
    if (!fetched) return { bases, isComplete: false, baseToFetch: name };
    const base = 'error' in fetched ? fetched : readBase(name, fetched, types);
    if ('error' in base) {
      current.log.error(['extends'], base.error);
      return { bases, isComplete: false };
    }
    bases.push(base);
    current = base.configuration;
  }
  return { bases, isComplete: true };
}

function whyBaseIsRefused(name: string, ownNames: readonly string[], followed: Base[]): string | undefined {
  const chain = [...followed.map((base) => base.name), name];
  const earlier = [...ownNames, ...chain.slice(0, -1)];
  if (earlier.some((other) => other.toLowerCase() === name.toLowerCase()))
    return `"extends" forms a cycle: this repository extends ${chain.join(', which extends ')}. Remove "extends" from the last base.`;
  if (followed.length === MAX_BASES) return `A configuration may have at most ${MAX_BASES} bases. Merge two of them.`;
  // With no name of its own, the owner cannot be compared. The entry point then cannot fetch the base either.
  const [ownName] = ownNames;
  if (ownName === undefined || ownNames.some((other) => haveSameOwner(other, name))) return undefined;
  return `${name} belongs to another owner than ${ownName}, and a base must have the same owner. Copy its configuration into one of your own repositories.`;
}

export function haveSameOwner(first: string, second: string): boolean {
  return first.toLowerCase().split('/')[0] === second.toLowerCase().split('/')[0];
}

function readBase(
  name: string,
  fetched: Pick<Base, 'files' | 'isConfidential'>,
  types?: readonly NodeDescriptor[],
): Base | { error: string } {
  const [file, duplicate] = fetched.files.filter(({ path }) => CONFIGURATION_PATHS.includes(path));
  if (!file)
    return {
      error: `${name} has no ${CONFIGURATION_PATHS[0]} on its default branch. Add it there, or remove "extends".`,
    };
  const configuration = readConfigurationFile(inBase(name, file), types);
  if (duplicate) configuration.log.error(FILE_START, `${duplicate.path} exists too.`, 'Keep one of them.');
  return { ...fetched, name, configuration };
}

/** Gives a base's file the path that messages show, such as `acme/.github:.github/sluice.yml`. */
export function inBase(name: string, { path, bytes }: SourceFile): SourceFile {
  return { path: `${name}:${path}`, bytes };
}

/** A message can quote the file, so a problem in a confidential base keeps only its level and its position. */
export function concealProblems(problems: readonly Problem[], bases: readonly Base[]): Problem[] {
  return problems.map((problem) => {
    if (!bases.some(({ name, isConfidential }) => isConfidential && problem.file.startsWith(`${name}:`)))
      return problem;
    const message = 'The details are not shown here, because that repository is private and this one is public.';
    return {
      ...problem,
      message: problem.restriction ? `A restriction is not fully enforced. ${message}` : message,
      hint: 'Run `sluice validate` to read them.',
    };
  });
}
