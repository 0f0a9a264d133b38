// Reads a repository's guidelines for AI tools: AGENTS.md and similar files, and the rule files of Cursor, Cline,
// Claude Code, Windsurf and Copilot.

import { posix } from 'node:path';
import { parse } from 'yaml';
import { sum, tryOr, unique } from '../collections.ts';
import { isInside } from '../paths.ts';
import { globError, matchesAnyGlob } from '../pipeline/globs.ts';
import { GUIDELINE_FILES, RULE_FOLDERS } from '../policy/guideline-files.ts';
import { abbreviateList } from '../text/format.ts';
import type { Files } from '../workspace/files.ts';
import { readFileLines, truncateLine } from './lines.ts';
import { estimateTokens, takeWithinBudget } from './tokens.ts';

interface GuidelineSource {
  path: string;
  /** The folder that the file applies to. The root is the empty string. */
  folder: string;
  /** Whether the file is in one of the rule folders. */
  isRule: boolean;
}

interface Guideline {
  path: string;
  heading: string;
  lines: string[];
}

export const MAX_GUIDELINE_TOKENS = 6000;
const MAX_FILES = 20;
/** A guideline file in one of these folders applies to the folder above it. */
const SETTINGS_FOLDER = /(?:^|\/)\.(?:github|claude|gemini)$/;
const RULE_EXTENSION = /\.(?:mdc?|txt)$/i;
/** The front matter keys with which Copilot, Cursor and Cline limit a rule to some paths. */
const PATTERN_KEYS = ['applyTo', 'globs', 'paths'];

/**
 * Returns the guidelines that apply to `paths`, from the most general to the most specific, or the empty string.
 * `trustedFiles` must be the default branch, because a model follows this text as instructions.
 */
export async function readGuidelines(
  trustedFiles: Files,
  paths: string[],
  maxTokens = MAX_GUIDELINE_TOKENS,
): Promise<string> {
  const sources = (await trustedFiles.list())
    .flatMap((path) => toGuidelineSource(path) ?? [])
    .filter(({ folder }) => folder === '' || paths.some((path) => isInside(path, folder)))
    .sort((a, b) => Number(a.isRule) - Number(b.isRule) || a.folder.length - b.folder.length);

  const applicable: Guideline[] = [];
  for (const source of sources) {
    const lines = (await readFileLines(trustedFiles, source.path)) ?? ['[Too large to read.]'];
    const guideline = source.isRule ? readRule(source, lines, paths) : toGuideline(source, lines);
    if (guideline?.lines.some((line) => line.trim())) applicable.push(guideline);
  }
  // Repositories often keep a copy of one text for each tool.
  const found = unique(applicable, ({ path, heading, lines }) => heading.slice(path.length) + lines.join('\n').trim());
  const omitted = found.slice(MAX_FILES).map(({ path }) => path);
  const note = omitted.length > 0 ? [`[Left out for length: ${abbreviateList(omitted)}.]`] : [];
  return [...renderWithinBudget(found.slice(0, MAX_FILES), maxTokens), ...note].join('\n\n');
}

function toGuidelineSource(path: string): GuidelineSource | undefined {
  for (const ruleFolder of RULE_FOLDERS) {
    const at = `/${path}`.indexOf(`/${ruleFolder}/`);
    if (at >= 0)
      return RULE_EXTENSION.test(path) ? { path, folder: path.slice(0, Math.max(0, at - 1)), isRule: true } : undefined;
  }
  // Case is ignored only at the root. Elsewhere, a file such as docs/review.md is an ordinary page.
  const name = GUIDELINE_FILES.find((each) => path.endsWith(`/${each}`) || path.toLowerCase() === each.toLowerCase());
  if (!name) return undefined;
  const folder = path.slice(0, Math.max(0, path.length - name.length - 1));
  return { path, folder: folder.replace(SETTINGS_FOLDER, ''), isRule: false };
}

function toGuideline({ path, folder }: GuidelineSource, lines: string[], scope = folder && `${folder}/`): Guideline {
  return { path, heading: scope ? `${path} (for ${truncateLine(scope, 200)})` : path, lines };
}

/** Returns the rule without its front matter, if the rule applies to one of the paths. */
function readRule(source: GuidelineSource, lines: string[], paths: string[]): Guideline | undefined {
  const end = lines[0]?.trim() === '---' ? lines.findIndex((line, index) => index > 0 && line.trim() === '---') : -1;
  const settings = parseFrontMatter(lines.slice(1, Math.max(1, end)));
  const body = lines.slice(end + 1);
  if (String(settings.alwaysApply) === 'true') return toGuideline(source, body);

  const patterns = PATTERN_KEYS.flatMap((key) => splitPatterns(settings[key]));
  if (patterns.length > 0) {
    const usable = patterns.filter((pattern) => !globError(pattern));
    const inFolder = paths.filter((path) => isInside(path, source.folder));
    // In a nested rule folder, people write patterns both from the root and from that folder.
    const spellings = inFolder.flatMap((path) => [path, posix.relative(`/${source.folder}`, `/${path}`)]);
    const matches = spellings.some((path) => matchesAnyGlob(path, usable));
    return matches ? toGuideline(source, body, usable.join(', ')) : undefined;
  }
  // Copilot applies a rule only through `applyTo`. Cursor applies a rule with no description only when a person asks.
  const isManual =
    source.path.includes('.github/instructions/') ||
    settings.trigger === 'manual' ||
    (String(settings.alwaysApply) === 'false' && !settings.description);
  return isManual ? undefined : toGuideline(source, body);
}

/** People and Cursor itself write `globs: *.ts` without quotes, which is not valid YAML. Such a value is read as text. */
function parseFrontMatter(lines: string[]): Record<string, unknown> {
  const entries = lines
    .join('\n')
    .split(/^(?=\w+:)/m)
    .flatMap((entry) => {
      const [, key, text = ''] = /^(\w+):([\s\S]*)/.exec(entry) ?? [];
      if (!key) return [];
      const asText = text.replace(/^\s*(?:- |\[)|["']|\]\s*$/gm, '').replaceAll('\n', ',');
      return [[key, tryOr(() => parse(entry, { logLevel: 'error' })[key], asText)]];
    });
  return Object.fromEntries(entries);
}

/** Commas separate patterns, except inside braces. */
function splitPatterns(value: unknown): string[] {
  const split = (text: unknown): string[] => (typeof text === 'string' && text.match(/(?:\{[^{}]*\}|[^,])+/g)) || [];
  const patterns = [value].flat().flatMap(split);
  return patterns.map((pattern) => pattern.trim()).filter(Boolean);
}

/** Short files are kept whole, and long files share the remaining tokens equally, so that no file displaces another. */
function renderWithinBudget(guidelines: readonly Guideline[], maxTokens: number): string[] {
  const lineCost = (line: string): number => estimateTokens(`${line}\n`);
  const costOf = (lines: string[]): number => sum(lines.map(lineCost));
  const kept = new Map<Guideline, string[]>();
  let remaining = maxTokens;
  for (const guideline of guidelines.toSorted((a, b) => costOf(a.lines) - costOf(b.lines))) {
    const lines = takeWithinBudget(guideline.lines, remaining / (guidelines.length - kept.size), lineCost);
    kept.set(guideline, lines);
    remaining -= costOf(lines);
  }
  return guidelines.map((guideline) => {
    const lines = kept.get(guideline) ?? [];
    const total = guideline.lines.length;
    const notice = lines.length < total ? `\n[Cut for length after ${lines.length} of ${total} lines.]` : '';
    return `From ${guideline.heading}:\n${lines.join('\n').trim()}${notice}`;
  });
}
