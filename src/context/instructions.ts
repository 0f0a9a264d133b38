// Reads a repository's instructions for AI tools: AGENTS.md files and GitHub Copilot's instruction files.

import { posix } from 'node:path';
import { parse } from 'yaml';
import { sum } from '../collections.ts';
import { isInside } from '../paths.ts';
import { globError, matchesAnyGlob } from '../pipeline/globs.ts';
import { abbreviateList } from '../text/format.ts';
import type { Files } from '../workspace/files.ts';
import { readFileLines, truncateLine } from './lines.ts';
import { estimateTokens, takeWithinBudget } from './tokens.ts';

interface InstructionFile {
  heading: string;
  lines: string[];
}

const MAX_TOKENS = 6000;
const MAX_FILES = 20;
const SCOPED_INSTRUCTIONS = /^\.github\/instructions\/.+\.instructions\.md$/;

/**
 * Returns the instructions that apply to `paths`, from the most general to the most specific, or the empty string.
 * `trustedFiles` must be the default branch, because a model follows this text as instructions.
 */
export async function readInstructions(trustedFiles: Files, paths: string[]): Promise<string> {
  const allPaths = await trustedFiles.list();
  const nested = allPaths.filter(
    (file) => file.endsWith('/AGENTS.md') && paths.some((path) => isInside(path, posix.dirname(file))),
  );
  const general = ['AGENTS.md', '.github/copilot-instructions.md'];
  const scoped = allPaths.filter((path) => SCOPED_INSTRUCTIONS.test(path));
  const sources = [...general, ...nested.sort((a, b) => a.length - b.length), ...scoped];

  const found: (InstructionFile & { path: string })[] = [];
  for (const path of sources) {
    const lines = (await readFileLines(trustedFiles, path)) ?? ['[Too large to read.]'];
    const heading = nested.includes(path) ? `${path} (for ${posix.dirname(path)}/)` : path;
    const instruction = scoped.includes(path) ? readScopedInstructions(path, lines, paths) : { heading, lines };
    if (instruction?.lines.some((line) => line.trim())) found.push({ ...instruction, path });
  }
  const omitted = found.slice(MAX_FILES).map(({ path }) => path);
  const note = omitted.length > 0 ? [`[Left out for length: ${abbreviateList(omitted)}.]`] : [];
  return [...renderWithinBudget(found.slice(0, MAX_FILES)), ...note].join('\n\n');
}

/** Returns the file without its front matter, if its `applyTo` patterns match one of the paths. */
function readScopedInstructions(path: string, lines: string[], paths: string[]): InstructionFile | undefined {
  const end = lines[0]?.trim() === '---' ? lines.findIndex((line, index) => index > 0 && line.trim() === '---') : -1;
  const patterns = parseApplyTo(lines.slice(1, Math.max(1, end))).filter((pattern) => !globError(pattern));
  if (!paths.some((changed) => matchesAnyGlob(changed, patterns))) return undefined;
  return { heading: `${path} (for ${truncateLine(patterns.join(', '), 200)})`, lines: lines.slice(end + 1) };
}

function parseApplyTo(frontMatter: string[]): string[] {
  let value: unknown;
  try {
    value = parse(frontMatter.join('\n'), { logLevel: 'error' })?.applyTo;
  } catch {
    // People often write `applyTo: **/*.ts` without quotes, which is not valid YAML.
    value = frontMatter.find((line) => line.startsWith('applyTo:'))?.replace(/^applyTo:|["']/g, '');
  }
  // Commas separate patterns, except inside braces.
  const split = (text: unknown): string[] => (typeof text === 'string' && text.match(/(?:\{[^{}]*\}|[^,])+/g)) || [];
  const patterns = [value].flat().flatMap(split);
  return patterns.map((pattern) => pattern.trim()).filter(Boolean);
}

/** Short files are kept whole, and long files share the remaining tokens equally, so that no file displaces another. */
function renderWithinBudget(instructions: readonly InstructionFile[]): string[] {
  const lineCost = (line: string): number => estimateTokens(`${line}\n`);
  const costOf = (lines: string[]): number => sum(lines.map(lineCost));
  const kept = new Map<InstructionFile, string[]>();
  let remaining = MAX_TOKENS;
  for (const instruction of instructions.toSorted((a, b) => costOf(a.lines) - costOf(b.lines))) {
    const lines = takeWithinBudget(instruction.lines, remaining / (instructions.length - kept.size), lineCost);
    kept.set(instruction, lines);
    remaining -= costOf(lines);
  }
  return instructions.map((instruction) => {
    const lines = kept.get(instruction) ?? [];
    const total = instruction.lines.length;
    const notice = lines.length < total ? `\n[Cut for length after ${lines.length} of ${total} lines.]` : '';
    return `From ${instruction.heading}:\n${lines.join('\n').trim()}${notice}`;
  });
}
