import { unique } from '../../collections.ts';
import { TRUNCATED_END_MARK } from '../../text/plain.ts';
import { shellQuote } from '../../text/shell-parser.ts';
import type { CommandFolder } from '../../workspace/command.ts';
import type { TestRunEvidence } from './completeness.ts';
import { expectedFailureCount } from './runner-output.ts';
import { readPackageScript, type TestCommand, takesArguments } from './test-command.ts';

/** A rerun of only some tests would miss any coverage threshold, so such commands are not filtered. */
const MEASURES_COVERAGE = /\b(c8|nyc|coverage)\b|--cov\b|-coverage\b/;
const COVERAGE_REPORT = /% Stmts|Coverage (summary|report)|^-+ coverage:|^_+ coverage:|start of coverage report/m;
const MAX_FILTER_LENGTH = 20_000;

/** The fields of a test command that a filter replaces. */
export type RerunChanges = Pick<TestCommand, 'script' | 'env' | 'definition'>;

/**
 * Returns the changes that add a filter for the failed tests to the command. Returns undefined unless exactly one
 * runner ran once, and the filter is certain to reach it. `definition` is the fully expanded script.
 */
export async function buildRerunCommand(
  folder: CommandFolder,
  command: TestCommand,
  { definition, runnerOutputs, output }: TestRunEvidence,
): Promise<RerunChanges | undefined> {
  const [only, ...others] = runnerOutputs;
  if (!only || others.length > 0 || only.section.label || (only.runs ?? 1) > 1) return undefined;
  const { runner, failures, options } = only;
  if (!takesArguments(definition) || !runner.program.test(definition) || runner.hasFilter?.(options)) return undefined;
  if (MEASURES_COVERAGE.test(definition) || COVERAGE_REPORT.test(output)) return undefined;
  if (failures.length === 0 || failures.length < expectedFailureCount(only)) return undefined;

  const selectors = unique(failures.map(({ selector }) => selector ?? ''));
  const isUsable = (selector: string): boolean =>
    /^[^-]/.test(selector) && !selector.includes('\0') && !selector.endsWith(TRUNCATED_END_MARK);
  if (!selectors.every(isUsable) || selectors.join().length > MAX_FILTER_LENGTH) return undefined;
  const filter = runner.filter?.(selectors, definition.trim(), command.env ?? {});
  if (!filter) return undefined;
  if (!filter.args) return { script: command.script, env: { ...command.env, ...filter.env } };

  const words = filter.args.map(shellQuote).join(' ');
  const script = command.script.trim();
  if (script === definition.trim()) {
    const filtered = filter.after ? script.replace(filter.after, (start) => `${start} ${words}`) : `${script} ${words}`;
    return { script: filtered, definition: undefined };
  }
  const called = await readPackageScript(folder, command);
  // If that script calls another one, the arguments may not be passed on.
  if (!called || filter.after || called.script.trim() !== definition.trim()) return undefined;
  const separator = called.manager === 'npm' ? ' --' : '';
  return { script: `${script}${separator} ${words}`, definition: `${definition} ${words}` };
}
