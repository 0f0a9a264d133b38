import type { RawFinding } from '../../engine/findings/finding.ts';
import { SluiceError } from '../../errors.ts';
import { isInside } from '../../paths.ts';
import type { Analyzer } from '../../pipeline/config/configuration.ts';
import type { CommandFolder, CommandResult } from '../../workspace/command.ts';
import type { Files } from '../../workspace/files.ts';
import { type LintDiagnostic, resolveDiagnostics, stableMessage } from '../reports/diagnostic.ts';
import { parseEslintReport } from '../reports/eslint.ts';
import { readLintText } from '../reports/lint-text/lint-output.ts';
import type { PathResolver } from '../reports/paths.ts';
import { createPathResolver } from '../reports/paths.ts';
import { parseRdjson } from '../reports/rdjson.ts';
import { decodeReport } from '../reports/report-text.ts';
import { parseRuffReport } from '../reports/ruff.ts';
import { parseSarif } from '../reports/sarif.ts';
import { didNotFinish, toolError } from '../tool-errors.ts';
import { outputDirectory } from './invocations.ts';
import type { Linter } from './linter.ts';
import { LINTERS } from './list.ts';

/** Throws a SluiceError, and no other error, if the text is not a report in its format. */
type LintReportParser = (text: string, resolve: PathResolver) => LintDiagnostic[];

export const LINT_REPORT_PARSERS: Record<Analyzer['format'], LintReportParser> = {
  sarif: parseSarif,
  rdjson: parseRdjson,
  eslint: parseEslintReport,
  ruff: parseRuffReport,
};

/** The exit code of `xargs` when the program that it runs exits non-zero. */
const XARGS_FAILED = 123;

interface LintTarget {
  folder: CommandFolder;
  /** The files of the tree that is checked out in `folder`. */
  files: Files;
}

/** Returns all findings of the linter. Rejects if the linter crashed or its report cannot be read. */
export async function runLinter(linter: Linter, { folder, files }: LintTarget): Promise<RawFinding[]> {
  const { command, directory, binFolders, env, except = [] } = linter;
  // Linters print text on either stream, and only standard output is kept in full.
  const script = linter.format === 'text' ? `${command} 2>&1` : command;
  const result = await folder.run({ script, directory, binFolders, env });
  const diagnostics = (await readDiagnostics(linter, result, { folder, files }))
    .filter(({ path = '.' }) => !except.some((inner) => isInside(path, inner)))
    .map((diagnostic) => ({ ...diagnostic, message: stableMessage(diagnostic.message, folder.root) }));
  return resolveDiagnostics(diagnostics, linter.name, files, folder);
}

/** Linters exit non-zero both for findings and for crashes, so the report decides which of the two happened. */
async function readDiagnostics(linter: Linter, result: CommandResult, target: LintTarget): Promise<LintDiagnostic[]> {
  const definition = LINTERS.find(({ name }) => name === linter.tool);
  const next = definition
    ? `Check that ${definition.name} runs in a fresh checkout of the repository.`
    : `Check that its command under \`analyzers:\` in .github/sluice.yml prints ${linter.format} on standard output.`;
  const failure = (reason?: string): SluiceError => toolError(linter.name, result, { reason, next });
  if (didNotFinish(result)) throw failure();
  const expected = [0, ...(definition?.findingCodes ?? [1]), ...(linter.repeats ? [XARGS_FAILED] : [])];
  if (definition && !expected.includes(result.exitCode)) throw failure();
  if (definition && linter.format !== 'text' && result.stdout.length === 0) throw failure('it printed no report');

  let diagnostics: LintDiagnostic[];
  try {
    diagnostics = await readReport(linter, decodeReport(result.stdout), target);
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    if (error.kind !== 'refused') throw failure(error.message);
    throw new SluiceError('refused', `${linter.name} was not read: ${error.message}. Have it report on fewer files.`);
  }
  // Biome reports its internal errors as diagnostics.
  const internalError = diagnostics.find(({ rule }) => /^(internalError|fs)\//.test(rule ?? ''));
  if (internalError) throw failure(internalError.message.replace(/\.$/, ''));
  if (result.exitCode !== 0 && !diagnostics.some(({ path }) => path)) throw failure('its report names no finding');
  return diagnostics;
}

async function readReport(linter: Linter, text: string, { folder, files }: LintTarget): Promise<LintDiagnostic[]> {
  const directory = outputDirectory({ script: linter.command, directory: linter.directory });
  if (linter.format === 'text') return readLintText(text, { name: linter.name, root: folder.root, directory, files });
  return LINT_REPORT_PARSERS[linter.format](text, createPathResolver(folder.root, await files.list(), directory));
}
