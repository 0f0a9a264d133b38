// Compares commands with the entries of `command_policy.allow` and `command_policy.blocked`.
import { GLOB_ENTRY_PREFIX } from '../pipeline/config/security.ts';
import { parseShellScript, type ShellWord } from '../text/shell-parser.ts';
import { escapeRegExp } from '../toolchain/patterns.ts';
import { shellProgramName } from './wrappers.ts';

/** One command of an entry. An entry such as `curl | sh` has several. */
export interface EntryCommand {
  words: ShellWord[];
  isGlob?: boolean;
}

export function parsePolicyEntry(entry: string): EntryCommand[] {
  const isGlob = entry.startsWith(GLOB_ENTRY_PREFIX);
  const script = isGlob ? entry.slice(GLOB_ENTRY_PREFIX.length) : entry;
  const parsed = parseShellScript(script);
  const commands = 'uncertain' in parsed ? [script.split(/\s+/).map((text) => ({ text }))] : parsed.commands;
  return commands.filter((words) => words.length > 0).map((words) => ({ words, isGlob }));
}

/** A glob must match the whole command. Any other entry allows a word that the shell expands only if it has that word. */
export function isAllowedBy({ words: entry, isGlob }: EntryCommand, words: ShellWord[]): boolean {
  if (!isGlob)
    return entry.every(({ text, knownStart }, at) => words[at]?.text === text && words[at].knownStart === knownStart);
  // Sluice starts a project's own tools directly, where a person would use `npx`.
  const withoutNpx = entry[0]?.text === 'npx' && !entry[1]?.text.includes('*') ? [entry.slice(1)] : [];
  return [entry, ...withoutNpx].some((glob) => matchesGlob(glob, words));
}

/** Whether the command starts with the entry's words, or could start with them after expansion. */
export function mayMatch({ words: entry, isGlob }: EntryCommand, words: ShellWord[]): boolean {
  if (!isGlob) return mayStartWith(entry, words);
  const firstWildcard = entry.findIndex(({ text }) => text.includes('*'));
  if (!mayStartWith(firstWildcard < 0 ? entry : entry.slice(0, firstWildcard), words)) return false;
  if (words.some((word) => mayExpandToOneOf(entry, word))) return true;
  return matchesGlob([...withProgramName(entry), { text: '*' }], withProgramName(words));
}

function mayExpandToOneOf(glob: ShellWord[], { knownStart }: ShellWord): boolean {
  if (knownStart === undefined) return false;
  return glob.some(({ text }) => {
    const [literalStart = ''] = text.split('*');
    return text !== '*' && (literalStart.startsWith(knownStart) || knownStart.startsWith(literalStart));
  });
}

function mayStartWith(entry: ShellWord[], words: ShellWord[]): boolean {
  for (const [at, expected] of entry.entries()) {
    const word = words[at];
    if (word === undefined) return false;
    if (word.knownStart !== undefined) return at === 0 || expected.text.startsWith(word.knownStart);
    if (at === 0 ? shellProgramName(word) !== shellProgramName(expected) : word.text !== expected.text) return false;
  }
  return true;
}

function withProgramName(words: ShellWord[]): ShellWord[] {
  return words.map((word, at) => (at === 0 ? { text: shellProgramName(word) } : word));
}

/** `*` matches any text, including several words or none. Each word is preceded by a NUL, which no script contains. */
function matchesGlob(glob: ShellWord[], words: ShellWord[]): boolean {
  const parts = glob.map(({ text }) =>
    text === '*' ? '(?:\0.*)?' : `\0${text.split('*').map(escapeRegExp).join('.*')}`,
  );
  return new RegExp(`^${parts.join('')}$`, 's').test(words.map(({ text }) => `\0${text}`).join(''));
}
