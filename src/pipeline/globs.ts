import { braceExpand, Minimatch } from 'minimatch';
import { SluiceError } from '../errors.ts';
import { LIMITS } from './limits.ts';
import type { ProblemReporter, ValuePath } from './problem.ts';
import { formatValue } from './problem.ts';

type PathMatcher = (path: string) => boolean;

const OPTIONS = { dot: true, nobrace: true, nocomment: true, nonegate: true, platform: 'linux' } as const;
/** The App sees the patterns of many repositories, so the cache is cleared when it reaches this size. */
const CACHE_SIZE = 4096;
const matchers = new Map<string, PathMatcher>();

/**
 * Whether a path, relative to the repository's root, matches a list of patterns. All globs in Sluice follow these
 * rules:
 * - Dot files match like any other file.
 * - A pattern with no slash before its end matches at any depth. A leading `/` or `./` anchors it to the root.
 * - `dir/`, and a name without wildcards, also match everything inside that folder.
 * - `!pattern` excludes paths that earlier patterns matched.
 *
 * Throws for a pattern that exceeds the limits, because only part of it could be matched.
 */
export function matchesAnyGlob(path: string, patterns: readonly string[]): boolean {
  const lastMatch = patterns.findLast((pattern) => matcherFor(pattern)(path));
  return lastMatch !== undefined && !lastMatch.startsWith('!');
}

/** Returns the reason why the pattern cannot be used, or undefined if it can. */
export function globError(pattern: string): string | undefined {
  if (pattern.length > LIMITS.globCharacters) {
    return `The pattern ${formatValue(pattern)} is longer than ${LIMITS.globCharacters} characters.`;
  }
  if (expandBraces(pattern).length > LIMITS.globAlternatives) {
    return `The braces in ${formatValue(pattern)} expand to more than ${LIMITS.globAlternatives} patterns.`;
  }
  return undefined;
}

const LIST_HINT = 'Write several patterns as a list: [a, b].';

/** Each row has a sign that a pattern does not match what its author meant, what to say about it, and a hint. */
const LIKELY_MISTAKES: [sign: RegExp, message: string, hint: string][] = [
  [/\\[\w.*]/, 'has a backslash, which only escapes what follows it', 'Separate folders with "/".'],
  [/^[^{]*, [^{]*$/, 'is one pattern, with a comma in it', LIST_HINT],
  [/^(?!.*\{)\S*(?:[*/][^\s*/]* +[^\s*]*\*|\*[^\s*]* +[^\s/]*\/|[/*];)/, 'is read as one pattern', LIST_HINT],
  [/^\/?\^|\$\/?$|^[^(]*\w\|\w/, 'is read as a glob, and not as a regular expression', 'Use wildcards, as in "src/*".'],
];

/** Reports an error if the pattern cannot be used, or a warning if it probably does not match what its author meant. */
export function checkGlob(pattern: string, path: ValuePath, report: ProblemReporter): void {
  const error = globError(pattern);
  const [, message, hint] = (!error && LIKELY_MISTAKES.find(([sign]) => sign.test(pattern))) || [];
  if (error) report.error(path, error, 'Use a wildcard, or several patterns.');
  if (message) report.warn(path, `${formatValue(pattern)} ${message}.`, hint);
}

function expandBraces(pattern: string): string[] {
  return braceExpand(pattern, { braceExpandMax: LIMITS.globAlternatives + 1 });
}

function matcherFor(pattern: string): PathMatcher {
  const cached = matchers.get(pattern);
  if (cached) return cached;

  const error = globError(pattern);
  if (error) throw new SluiceError('configuration', `${error} Use a wildcard, or several patterns.`);
  const alternatives = expandBraces(pattern.replace(/^!/, '')).filter(Boolean).map(compile);
  const matcher: PathMatcher = (path) => alternatives.some((matches) => matches(path));
  if (matchers.size >= CACHE_SIZE) matchers.clear();
  matchers.set(pattern, matcher);
  return matcher;
}

function compile(pattern: string): PathMatcher {
  const body = pattern.replace(/^\.?\/|^\.$/, '').replace(/\/$/, '');
  if (body === '') return () => true;

  const glob = pattern.slice(0, -1).includes('/') ? body : `**/${body}`;
  const folderOnly = pattern.endsWith('/');
  const plainName = !/[*?[(]/.test(body.slice(body.lastIndexOf('/') + 1));
  const globs = folderOnly ? [] : [glob];
  if (folderOnly || plainName) globs.push(`${glob}/**`);
  const compiled = globs.map((text) => new Minimatch(text, OPTIONS));
  // Real folders have names such as `app/[id]`, so a pattern also matches the path that it spells literally.
  return (path) =>
    (path === body && !folderOnly) || path.startsWith(`${body}/`) || compiled.some((item) => item.match(path));
}
