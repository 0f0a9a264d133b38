import { TRUNCATED_END_MARK } from '../../text/plain.ts';
import { type CommandFolder, shellQuote } from '../../workspace/command.ts';
import type { RunnerOutput } from './runner-output.ts';
import { readPackageScript, type TestCommand, takesArguments } from './test-command.ts';

/** A part of the tests would miss a coverage threshold, wherever that is configured. */
const MEASURES_COVERAGE = /\b(c8|nyc|coverage)\b|--cov\b|-coverage\b/;
const COVERAGE_REPORT = /% Stmts|Coverage (summary|report)|^-+ coverage:|^_+ coverage:|start of coverage report/m;
const MAX_FILTER_LENGTH = 20_000;

/**
 * The command with a filter for the failed tests. Undefined unless one runner ran once, and the filter is sure to
 * reach it. `definition` is the fully expanded script.
 */
export async function buildRerunCommand(
  folder: CommandFolder,
  command: TestCommand,
  definition: string,
  readings: RunnerOutput[],
  output: string,
): Promise<TestCommand | undefined> {
  const [reading, ...others] = readings;
  if (!reading || others.length > 0 || reading.section.label || (reading.runs ?? 1) > 1) return undefined;
  const { runner, failures, options } = reading;
  if (!takesArguments(definition) || !runner.program.test(definition) || runner.hasFilter?.(options)) return undefined;
  if (MEASURES_COVERAGE.test(definition) || COVERAGE_REPORT.test(output)) return undefined;
  if (failures.length === 0 || failures.length < (reading.expectedFailures ?? reading.counts?.failed ?? 0))
    return undefined;

  const selectors = [...new Set(failures.map(({ selector }) => selector ?? ''))];
  const isUsable = (selector: string): boolean =>
    /^[^-]/.test(selector) && !selector.includes('\0') && !selector.endsWith(TRUNCATED_END_MARK);
  if (!selectors.every(isUsable) || selectors.join().length > MAX_FILTER_LENGTH) return undefined;
  const filter = runner.filter?.(selectors, definition.trim(), command.env ?? {});
  if (!filter) return undefined;
  if (!filter.args) return { ...command, env: { ...command.env, ...filter.env } };

  const words = filter.args.map(shellQuote).join(' ');
  const script = command.script.trim();
  if (script === definition.trim()) {
    const filtered = filter.after ? script.replace(filter.after, (start) => `${start} ${words}`) : `${script} ${words}`;
    return { ...command, script: filtered, definition: undefined };
  }
  const called = await readPackageScript(folder, command);
  // If that script calls another one, the arguments may not be passed on.
  if (!called || filter.after || called.script.trim() !== definition.trim()) return undefined;
  const { manager } = called;
  return {
    ...command,
    script: `${script}${manager === 'npm' ? ' --' : ''} ${words}`,
    definition: `${definition} ${words}`,
  };
}
