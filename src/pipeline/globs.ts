import { braceExpand, Minimatch } from 'minimatch';
import { SluiceError } from '../errors.ts';
import { LIMITS } from './limits.ts';
import { formatValue } from './problem.ts';

type Matcher = (path: string) => boolean;

const OPTIONS = { dot: true, nobrace: true, nocomment: true, nonegate: true, platform: 'linux' } as const;
/** A server meets the patterns of many repositories, so the cache starts again when it holds this many. */
const CACHE_SIZE = 4096;
const matchers = new Map<string, Matcher>();

/**
 * Sluice's one glob rule, for paths relative to the repository's root:
 * - dot files match like any other;
 * - a pattern with no slash before its end matches at any depth, and a leading `/` or `./` ties it to the root;
 * - `dir/`, and a name without wildcards, also match everything below;
 * - `!pattern` takes back what earlier patterns matched.
 *
 * Throws for a pattern past the limits, which could otherwise match only part of what it says.
 */
export function matchesAnyGlob(path: string, patterns: readonly string[]): boolean {
  const decisive = patterns.findLast((pattern) => matcherFor(pattern)(path));
  return decisive !== undefined && !decisive.startsWith('!');
}

/** Why the pattern cannot be used, if it cannot. */
export function globError(pattern: string): string | undefined {
  if (pattern.length > LIMITS.globCharacters) {
    return `The pattern ${formatValue(pattern)} is longer than ${LIMITS.globCharacters} characters.`;
  }
  if (expandBraces(pattern).length > LIMITS.globAlternatives) {
    return `The braces in ${formatValue(pattern)} stand for more than ${LIMITS.globAlternatives} patterns.`;
  }
  return undefined;
}

/** What is legal in the pattern, and probably keeps it from matching what its author meant. */
export function globWarning(pattern: string): { message: string; hint: string } | undefined {
  if (/\\[\w.*]/.test(pattern)) {
    return {
      message: `In ${formatValue(pattern)}, a backslash only escapes what follows it.`,
      hint: 'Separate folders with "/".',
    };
  }
  if (pattern.includes(', ') && !pattern.includes('{')) {
    return {
      message: `${formatValue(pattern)} is one pattern, with a comma in it.`,
      hint: 'Write several as a list: [a, b].',
    };
  }
  return undefined;
}

function expandBraces(pattern: string): string[] {
  return braceExpand(pattern, { braceExpandMax: LIMITS.globAlternatives + 1 });
}

function matcherFor(pattern: string): Matcher {
  const cached = matchers.get(pattern);
  if (cached) return cached;

  const fault = globError(pattern);
  if (fault) throw new SluiceError('configuration', `${fault} Use a wildcard, or several patterns.`);
  const alternatives = expandBraces(pattern.replace(/^!/, '')).filter(Boolean).map(compile);
  const matcher: Matcher = (path) => alternatives.some((matches) => matches(path));
  if (matchers.size >= CACHE_SIZE) matchers.clear();
  matchers.set(pattern, matcher);
  return matcher;
}

function compile(pattern: string): Matcher {
  const body = pattern.replace(/^\.?\/|^\.$/, '').replace(/\/$/, '');
  if (body === '') return () => true;

  const glob = pattern.slice(0, -1).includes('/') ? body : `**/${body}`;
  const folderOnly = pattern.endsWith('/');
  const plainName = !/[*?[(]/.test(body.slice(body.lastIndexOf('/') + 1));
  const globs = [...(folderOnly ? [] : [glob]), ...(folderOnly || plainName ? [`${glob}/**`] : [])];
  const compiled = globs.map((text) => new Minimatch(text, OPTIONS));
  // Real folders have names such as `app/[id]`, so a pattern also matches the path that it spells.
  const below = `${body}/`;
  return (path) => (path === body && !folderOnly) || path.startsWith(below) || compiled.some((one) => one.match(path));
}
