import { SluiceError } from '../errors.ts';
import type { Environment } from '../workspace/git.ts';

/** Reads environment variables and collects what is wrong with them, so that an operator hears all of it at once. */
export interface EnvReader {
  /** An empty variable counts as unset. */
  text(name: string): string | undefined;
  required(name: string, advice: string): string;
  list(name: string): string[];
  number(name: string, range: { least: number; most?: number; whole?: boolean }): number | undefined;
  /** Without a final slash. */
  url(name: string): string | undefined;
  addProblem(problem: string): void;
  throwIfInvalid(): void;
}

export function createEnvReader(env: Environment): EnvReader {
  const problems: string[] = [];
  const text = (name: string): string | undefined => env[name]?.trim() || undefined;
  const complain = (problem: string): undefined => void problems.push(problem);
  return {
    text,
    addProblem: complain,
    required: (name, advice) => text(name) ?? complain(`${name} is not set. ${advice}`) ?? '',
    list: (name) => (text(name) ?? '').split(/[\s,]+/).filter(Boolean),
    number(name, { least, most = Number.MAX_SAFE_INTEGER, whole }) {
      if (text(name) === undefined) return undefined;
      const value = Number(text(name));
      if (value >= least && value <= most && (!whole || Number.isInteger(value))) return value;
      const range = most < Number.MAX_SAFE_INTEGER ? `from ${least} to ${most}` : `of ${least} or more`;
      return complain(`${name} must be a ${whole ? 'whole ' : ''}number ${range}, not "${text(name)}".`);
    },
    url(name) {
      const value = text(name);
      if (value === undefined || (/^https?:\/\//.test(value) && URL.canParse(value))) return value?.replace(/\/+$/, '');
      return complain(`${name} must be an address that starts with https://.`);
    },
    throwIfInvalid() {
      if (problems.length > 0) throw new SluiceError('usage', problems.join('\n'));
    },
  };
}
