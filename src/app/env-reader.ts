import { usageError } from '../errors.ts';
import type { Environment } from '../workspace/git.ts';

/** Reads environment variables and collects their problems, so that one error can list all of them. */
export interface EnvReader {
  /** An empty variable counts as unset. */
  text(name: string): string | undefined;
  required(name: string, advice: string): string;
  list(name: string): string[];
  number(name: string, range: { min: number; max?: number; integer?: boolean }): number | undefined;
  /** Returns the URL without a trailing slash. */
  url(name: string): string | undefined;
  addProblem(problem: string): void;
  throwIfInvalid(): void;
}

export function createEnvReader(env: Environment): EnvReader {
  const problems: string[] = [];
  const text = (name: string): string | undefined => env[name]?.trim() || undefined;
  const addProblem = (problem: string): undefined => void problems.push(problem);
  return {
    text,
    addProblem,
    required: (name, advice) => text(name) ?? addProblem(`${name} is not set. ${advice}`) ?? '',
    list: (name) => (text(name) ?? '').split(/[\s,]+/).filter(Boolean),
    number(name, { min, max = Number.MAX_SAFE_INTEGER, integer }) {
      if (text(name) === undefined) return undefined;
      const value = Number(text(name));
      if (value >= min && value <= max && (!integer || Number.isInteger(value))) return value;
      const range = max < Number.MAX_SAFE_INTEGER ? `from ${min} to ${max}` : `of ${min} or more`;
      return addProblem(`${name} must be a ${integer ? 'whole ' : ''}number ${range}, not "${text(name)}".`);
    },
    url(name) {
      const value = text(name);
      if (value === undefined || (/^https?:\/\//.test(value) && URL.canParse(value))) return value?.replace(/\/+$/, '');
      return addProblem(`${name} must be an address that starts with https://.`);
    },
    throwIfInvalid() {
      if (problems.length > 0) throw usageError(problems.join('\n'));
    },
  };
}
