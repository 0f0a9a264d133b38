import { didYouMean } from '../text/closest-name.ts';
import { LIMITS } from './limits.ts';

export interface Problem {
  level: 'error' | 'warning';
  file: string;
  line: number;
  column: number;
  message: string;
  hint?: string;
}

export type FilePosition = Pick<Problem, 'line' | 'column'>;

/** The keys and list indexes that lead to a value. */
export type ValuePath = readonly (string | number)[];

/** A hint, or the unknown name from which to work one out. That search is skipped for problems past the limit. */
export type ProblemHint = string | { unknown: string; known: readonly string[] };

/** Where checks report, so that one pass finds everything. */
export interface ProblemReporter {
  error(at: ValuePath | FilePosition, message: string, hint?: ProblemHint): void;
  warn(at: ValuePath | FilePosition, message: string, hint?: ProblemHint): void;
}

export interface ProblemLog extends ProblemReporter {
  /** Records where a value stands in the file. A path with no record takes the position of its nearest parent. */
  setPosition(path: ValuePath, position: FilePosition): void;
  locate(path: ValuePath): FilePosition;
  /** In the order of the file. */
  problems(): Problem[];
}

export const FILE_START: FilePosition = { line: 1, column: 1 };

export function formatProblem({ file, line, column, level, message, hint }: Problem): string {
  return `${file}:${line}:${column}: ${level}: ${message}${hint ? ` ${hint}` : ''}`;
}

export function hasErrors(problems: readonly Problem[]): boolean {
  return problems.some((problem) => problem.level === 'error');
}

export function formatHint(hint: ProblemHint): string {
  return typeof hint === 'string' ? hint : didYouMean(hint.unknown.slice(0, 100), hint.known);
}

/** A value as a message shows it: on one line, and short. */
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

  function add(level: Problem['level'], at: ValuePath | FilePosition, message: string, hint?: ProblemHint): void {
    const problems = found[level];
    if (problems.size > LIMITS.problems) return;
    const { line, column } = 'line' in at ? at : locate(at);
    // A fault under an anchor is met once for each alias, and reported once.
    const key = `${line}:${column}:${message}`;
    if (problems.has(key)) return;
    const words =
      problems.size === LIMITS.problems
        ? { message: `There are more ${level}s than the ${LIMITS.problems} shown.` }
        : { message, ...(hint ? { hint: formatHint(hint) } : {}) };
    problems.set(key, { level, file, line, column, ...words });
  }

  return {
    error: (at, message, hint) => add('error', at, message, hint),
    warn: (at, message, hint) => add('warning', at, message, hint),
    setPosition: (path, position) => void positions.set(path.join('\0'), position),
    locate,
    problems: () =>
      [...found.error.values(), ...found.warning.values()].sort((a, b) => a.line - b.line || a.column - b.column),
  };
}
