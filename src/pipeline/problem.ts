// Errors and warnings about configuration and pipeline files, each with its line and column.
import { didYouMean } from '../text/closest-name.ts';
import { pluralize } from '../text/format.ts';
import { LIMITS } from './limits.ts';

/** One error or warning about a file. */
export interface Problem {
  level: 'error' | 'warning';
  file: string;
  line: number;
  column: number;
  message: string;
  /** What the user can do about it. */
  hint?: string;
  /** The warning says that a restriction in the file is not fully enforced. A run's report shows every such warning. */
  restriction?: true;
}

export type FilePosition = Pick<Problem, 'line' | 'column'>;

/** The keys and list indexes that lead to a value. */
export type ValuePath = readonly (string | number)[];

/**
 * Either the text of a hint, or an unknown name for which to suggest a known one. The suggestion is only computed for
 * problems that are shown, because that search is slow.
 */
export type ProblemHint = string | { unknown: string; known: readonly string[] };

/** Receives problems. Validation reports a problem and continues, so that one pass finds all of them. */
export interface ProblemReporter {
  error(at: ValuePath | FilePosition, message: string, hint?: ProblemHint): void;
  warn(at: ValuePath | FilePosition, message: string, hint?: ProblemHint): void;
}

/** Collects the problems of one file, and translates the path of a value to its position. */
export interface ProblemLog extends ProblemReporter {
  /** Warns that a restriction in the file is not fully enforced. */
  warnOfRestriction(at: FilePosition, message: string, hint: string): void;
  /** Records the position of a value in the file. */
  setPosition(path: ValuePath, position: FilePosition): void;
  /** Returns the position of a value, or of its nearest parent if the value has none. */
  locate(path: ValuePath): FilePosition;
  /** Returns the problems in the order of their positions. */
  problems(): Problem[];
}

const MAX_WARNINGS_IN_REPORT = 5;

export const FILE_START: FilePosition = { line: 1, column: 1 };

export function formatProblem({ file, line, column, level, message, hint }: Problem): string {
  return `${file}:${line}:${column}: ${level}: ${message}${hint ? ` ${hint}` : ''}`;
}

export function hasErrors(problems: readonly Problem[]): boolean {
  return problems.some((problem) => problem.level === 'error');
}

/** Returns the warnings about restrictions, and the first few others, as lines for a run's report. */
export function summarizeWarnings(warnings: readonly Problem[]): string[] {
  const others = warnings.filter(({ restriction }) => !restriction);
  const shown = [...warnings.filter(({ restriction }) => restriction), ...others.slice(0, MAX_WARNINGS_IN_REPORT)];
  const hidden = warnings.length - shown.length;
  const rest = `The configuration has ${pluralize(hidden, 'more warning')}. \`sluice validate\` lists them all.`;
  return [...shown.map(formatProblem), ...(hidden > 0 ? [rest] : [])];
}

export function formatHint(hint: ProblemHint): string {
  return typeof hint === 'string' ? hint : didYouMean(hint.unknown.slice(0, 100), hint.known);
}

/** Formats a value for a message, briefly and on one line. */
export function formatValue(value: unknown): string {
  if (value === null || value === undefined) return 'empty';
  if (Array.isArray(value)) return value.length > 0 ? 'a list' : 'an empty list';
  if (typeof value === 'object') return 'a map';
  if (typeof value !== 'string') return String(value);
  return JSON.stringify(value.length > 80 ? `${value.slice(0, 80)}…` : value);
}

export function createProblemLog(file: string): ProblemLog {
  const positions = new Map<string, FilePosition>();
  const found = { error: new Map<string, Problem>(), warning: new Map<string, Problem>() };

  function locate(path: ValuePath): FilePosition {
    for (let length = path.length; length >= 0; length--) {
      const position = positions.get(path.slice(0, length).join('\0'));
      if (position) return position;
    }
    return FILE_START;
  }

  function add(
    kind: Pick<Problem, 'level' | 'restriction'>,
    at: ValuePath | FilePosition,
    message: string,
    hint?: ProblemHint,
  ): void {
    const { level } = kind;
    const problems = found[level];
    if (problems.size > LIMITS.problems) return;
    const { line, column } = 'line' in at ? at : locate(at);
    // A problem under a YAML anchor is found once for each alias, but is reported only once.
    const key = `${line}:${column}:${message}`;
    if (problems.has(key)) return;
    const problem: Problem = { ...kind, file, line, column, message };
    if (problems.size === LIMITS.problems)
      problem.message = `There are more ${level}s than the ${LIMITS.problems} shown.`;
    else if (hint) problem.hint = formatHint(hint);
    problems.set(key, problem);
  }

  return {
    error: (at, message, hint) => add({ level: 'error' }, at, message, hint),
    warn: (at, message, hint) => add({ level: 'warning' }, at, message, hint),
    warnOfRestriction: (at, message, hint) => add({ level: 'warning', restriction: true }, at, message, hint),
    setPosition: (path, position) => void positions.set(path.join('\0'), position),
    locate,
    problems: () =>
      [...found.error.values(), ...found.warning.values()].sort((a, b) => a.line - b.line || a.column - b.column),
  };
}
