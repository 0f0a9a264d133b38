import type { Observation } from '../engine/finding.ts';
import { SluiceError } from '../errors.ts';
import type { Analyzer } from '../pipeline/configuration.ts';
import type { CommandResult, Folder } from '../workspace/command.ts';
import type { Files } from '../workspace/files.ts';
import { isLockfile } from './lockfiles.ts';
import { readProject } from './project.ts';
import { type Diagnostic, observationsOf, type Reader } from './reports/diagnostic.ts';
import { readEslint } from './reports/eslint.ts';
import { createPathResolver, type PathResolver } from './reports/paths.ts';
import { readRdjson } from './reports/rdjson.ts';
import { readRuff } from './reports/ruff.ts';
import { readSarif } from './reports/sarif.ts';
import { reportText } from './reports/text.ts';
import { neverFinished, scriptsFor, toolFailure } from './shell.ts';
import { findBiome, findEslint, findRuff } from './tools.ts';

export interface Linter extends Analyzer {
  /** Set for a built-in linter: the paths that it reads, which follow its command. Others run as they are written. */
  kind?: RegExp;
}

export const READERS: Record<Analyzer['format'], Reader> = {
  sarif: readSarif,
  rdjson: readRdjson,
  eslint: readEslint,
  ruff: readRuff,
};

export const BIOME_OPTIONS =
  '--reporter=rdjson --max-diagnostics=none --no-errors-on-unmatched --files-ignore-unknown=true --colors=off';
export const RUFF_OPTIONS = '--output-format=json --force-exclude --no-cache';

const BUILT_IN = [
  { name: 'eslint', find: findEslint, format: 'eslint', options: '--format json' },
  { name: 'biome', find: findBiome, format: 'rdjson', options: `lint ${BIOME_OPTIONS}` },
  { name: 'ruff', find: findRuff, format: 'ruff', options: `check --no-fix --no-fix-only ${RUFF_OPTIONS}` },
] as const;

export async function findLinters(files: Files, configured: Analyzer[] | undefined): Promise<Linter[]> {
  if (configured) return configured;
  const project = await readProject(files);
  const linters: Linter[] = [];
  for (const { name, find, format, options } of BUILT_IN) {
    const tool = await find(project);
    if (tool) linters.push({ name, format, command: `${tool.program} ${options}`, kind: tool.kind });
  }
  return linters;
}

export function appliesTo(linter: Linter, paths: string[]): boolean {
  return paths.some((path) => reads(linter, path));
}

function reads({ kind }: Linter, path: string): boolean {
  return !kind || (kind.test(path) && !isLockfile(path));
}

/** All that the linter reports, on any line. Rejects unless it really ran. `files` is the tree in `folder`. */
export async function runLinter(
  linter: Linter,
  { folder, files, paths }: { folder: Folder; files: Files; paths: string[] },
): Promise<Observation[]> {
  const tree = await files.list();
  const resolve = createPathResolver(folder.root, tree);
  const changed = new Set(paths);
  const targets = tree.filter((path) => changed.has(path) && reads(linter, path));
  const batches: Diagnostic[][] = [];
  for (const script of linter.kind ? scriptsFor(linter.command, targets) : [linter.command]) {
    batches.push(diagnosticsOf(linter, await folder.run({ script }), resolve));
  }
  return observationsOf(batches.flat(), linter.name, files);
}

/** Linters exit non-zero for findings and for crashes alike, so it takes the report to tell which it was. */
export function diagnosticsOf(linter: Linter, result: CommandResult, resolve: PathResolver): Diagnostic[] {
  const next = linter.kind
    ? `Check that ${linter.name} runs in a fresh checkout of the repository.`
    : `Check that its command under \`analyzers:\` in .github/sluice.yml prints ${linter.format} on standard output.`;
  const failure = (reason?: string): SluiceError => toolFailure(linter.name, result, { reason, next });
  if (neverFinished(result) || (linter.kind && result.exitCode > 1)) throw failure();
  if (linter.kind && result.stdout.length === 0) throw failure('it printed no report');

  let diagnostics: Diagnostic[];
  try {
    diagnostics = READERS[linter.format](reportText(result.stdout), resolve);
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    if (error.kind !== 'refused') throw failure(error.message);
    throw new SluiceError('refused', `${linter.name} was not read: ${error.message}. Have it report on fewer files.`);
  }
  // Biome reports its own faults as diagnostics.
  const fault = diagnostics.find(({ rule }) => /^(internalError|fs)\//.test(rule ?? ''));
  if (fault) throw failure(fault.message.replace(/\.$/, ''));
  if (result.exitCode !== 0 && !diagnostics.some(({ path }) => path)) throw failure('its report names no finding');
  return diagnostics;
}
