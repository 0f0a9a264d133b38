// What nodes use to find, run and read linters.
import type { RawFinding } from '../../../engine/findings/finding.ts';
import { resolveDiagnostics } from '../diagnostic.ts';
import { type LintOutputOptions, readLintText } from './read.ts';

export { findLinters, isLinterAffected } from '../../linters/find.ts';
export { outputDirectory } from '../../linters/invocations.ts';
export type { Linter } from '../../linters/linter.ts';
export { LINT_REPORT_PARSERS, runLinter } from '../../linters/run.ts';

/** The findings in the text that any lint command printed, each once. Only lines that name a tracked file count. */
export async function readLintOutput(output: string, options: LintOutputOptions): Promise<RawFinding[]> {
  return resolveDiagnostics(await readLintText(output, options), options.name, options.files);
}
