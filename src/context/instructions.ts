import { posix } from 'node:path';
import { parse } from 'yaml';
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
 * What the repository tells a reviewer of these paths: the general first, the specific last. Empty if it says nothing.
 * `trusted` must be the default branch, since this text is given to a model as instructions.
 */
export async function readInstructions(trusted: Files, paths: string[]): Promise<string> {
  const all = await trusted.list();
  const folders = new Set(paths.flatMap(parentFolders));
  const nested = all.filter((path) => path.endsWith('/AGENTS.md') && folders.has(posix.dirname(path)));
  const general = ['AGENTS.md', '.github/copilot-instructions.md'];
  const sources = [
    ...general,
    ...nested.sort((a, b) => a.length - b.length),
    ...all.filter((path) => SCOPED_INSTRUCTIONS.test(path)),
  ];

  const found: (InstructionFile & { path: string })[] = [];
  for (const path of sources) {
    const lines = (await readFileLines(trusted, path)) ?? ['[Too large to read.]'];
    const heading = nested.includes(path) ? `${path} (for ${posix.dirname(path)}/)` : path;
    const instruction = SCOPED_INSTRUCTIONS.test(path)
      ? readScopedInstructions(path, lines, paths)
      : { heading, lines };
    if (instruction?.lines.some((line) => line.trim())) found.push({ ...instruction, path });
  }
  const over = found.slice(MAX_FILES).map(({ path }) => path);
  const note = over.length > 0 ? [`[Left out for length: ${abbreviateList(over)}.]`] : [];
  return [...renderWithinBudget(found.slice(0, MAX_FILES)), ...note].join('\n\n');
}

function parentFolders(path: string): string[] {
  const parts = path.split('/').slice(0, -1);
  return parts.map((_, index) => parts.slice(0, index + 1).join('/'));
}

/** The file without its front matter, if its `applyTo` matches one of the paths. */
function readScopedInstructions(path: string, lines: string[], paths: string[]): InstructionFile | undefined {
  const end = lines[0]?.trim() === '---' ? lines.findIndex((line, index) => index > 0 && line.trim() === '---') : -1;
  const patterns = parseApplyTo(lines.slice(1, Math.max(1, end))).filter((pattern) => !globError(pattern));
  if (!paths.some((changed) => matchesAnyGlob(changed, patterns))) return undefined;
  return { heading: `${path} (for ${truncateLine(patterns.join(', '), 200)})`, lines: lines.slice(end + 1) };
}

function parseApplyTo(matter: string[]): string[] {
  let value: unknown;
  try {
    value = parse(matter.join('\n'), { logLevel: 'error' })?.applyTo;
  } catch {
    // People write `applyTo: **/*.ts`, which is not YAML.
    value = matter.find((line) => line.startsWith('applyTo:'))?.replace(/^applyTo:|["']/g, '');
  }
  // Commas separate patterns, except inside braces.
  const split = (text: unknown): string[] => (typeof text === 'string' && text.match(/(?:\{[^{}]*\}|[^,])+/g)) || [];
  return [value]
    .flat()
    .flatMap(split)
    .map((pattern) => pattern.trim())
    .filter(Boolean);
}

/** Short files are kept whole and long ones share what is left, so that none crowds another out. */
function renderWithinBudget(instructions: readonly InstructionFile[]): string[] {
  const lineCost = (line: string): number => estimateTokens(`${line}\n`);
  const costOf = (lines: string[]): number => lines.reduce((sum, line) => sum + lineCost(line), 0);
  const kept = new Map<InstructionFile, string[]>();
  let left = MAX_TOKENS;
  for (const instruction of instructions.toSorted((a, b) => costOf(a.lines) - costOf(b.lines))) {
    const lines = takeWithinBudget(instruction.lines, left / (instructions.length - kept.size), lineCost);
    kept.set(instruction, lines);
    left -= costOf(lines);
  }
  return instructions.map((instruction) => {
    const lines = kept.get(instruction) ?? [];
    const total = instruction.lines.length;
    const cut = lines.length < total ? `\n[Cut for length after ${lines.length} of ${total} lines.]` : '';
    return `From ${instruction.heading}:\n${lines.join('\n').trim()}${cut}`;
  });
}
