// Finds the commands that other commands run, such as `curl x` in `sudo curl x` or `sh -c "curl x"`, so that a wrapper
// cannot hide a command from `command_policy.blocked`.
import { posix } from 'node:path';
import { parseShellScript, type ShellWord } from '../text/shell-parser.ts';

/** Programs that run their arguments as a command. */
const WRAPPERS = `builtin busybox command doas env exec ionice nice nohup npx setsid stdbuf strace sudo time unshare
  watch xargs xvfb-run`.split(/\s+/);
/** Wrappers that take one operand before the command, as in `timeout 5 npm test`. */
const WRAPPERS_WITH_OPERAND = ['chroot', 'chrt', 'flock', 'runuser', 'su', 'taskset', 'timeout'];

const SHELLS = new Set(['sh', 'ash', 'bash', 'dash', 'ksh', 'zsh']);
const STANDARD_INPUT = /^(-[a-z]*s[a-z]*|\/dev\/stdin|\/dev\/fd\/\d+|\/proc\/self\/fd\/\d+)$/;

/** Represents arguments that are known only when the command runs. */
const UNKNOWN_ARGUMENTS: ShellWord = { text: '…', knownStart: '' };

const MAX_COMMANDS = 2000;

type UnwrapResult = ShellWord[][] | { uncertain: string };

export function shellProgramName(word: ShellWord): string {
  return posix.basename(word.text);
}

/**
 * Returns the commands, and every command that they may run through wrappers. If an option may or may not take a value,
 * both interpretations are included.
 */
export function unwrapCommands(commands: ShellWord[][]): UnwrapResult {
  const all = [...commands];
  for (const command of all) {
    if (all.length > MAX_COMMANDS) return { uncertain: 'too many commands' };
    const inner = wrappedCommands(command);
    if ('uncertain' in inner) return inner;
    all.push(...inner);
  }
  return all;
}

function wrappedCommands([first, ...args]: ShellWord[]): UnwrapResult {
  if (first === undefined) return [];
  const program = shellProgramName(first);
  if (program === 'alias') return { uncertain: 'an alias' };
  if (program === 'eval') return parseWordsAsScript(args);
  if (program === 'trap') return parseWordsAsScript(args.filter(({ text }) => text !== '--').slice(0, 1));
  if (SHELLS.has(program)) return commandsOfShell(args);
  if (program === 'find') {
    return args.flatMap(({ text }, index) =>
      /^-(exec|ok)(dir)?$/.test(text) ? [markPlaceholders(args.slice(index + 1))] : [],
    );
  }

  const operands = WRAPPERS_WITH_OPERAND.includes(program) ? 1 : 0;
  if (operands === 0 && !WRAPPERS.includes(program)) return [];
  if (args.some(({ text }) => /^(-S.|--(split-string|command|call)=)/.test(text))) {
    return { uncertain: `a command inside an option of \`${program}\`` };
  }
  return combineResults(
    possibleCommandStarts(args, operands).map((start) => {
      const command =
        program === 'xargs' ? [...markPlaceholders(args.slice(start)), UNKNOWN_ARGUMENTS] : args.slice(start);
      // The argument may be a whole script, as in `su -c 'a b'` or `env -S 'a b'`.
      const isScript = /[\s;&|]/.test(command[0]?.text ?? '');
      return combineResults([[command], isScript ? parseWordsAsScript(command.slice(0, 1)) : []]);
    }),
  );
}

function commandsOfShell(args: ShellWord[]): UnwrapResult {
  const starts = possibleCommandStarts(args, 0);
  if (args.some(({ text }) => /^-[a-zA-Z]*c[a-zA-Z]*$/.test(text))) {
    return combineResults(starts.map((start) => parseWordsAsScript(args.slice(start, start + 1))));
  }
  const leading = args.slice(0, (starts[0] ?? 0) + 1);
  const files = starts.filter((start) => !/^[-+][a-z]*o$/i.test(args[start - 1]?.text ?? ''));
  if (files.length === 0 || leading.some(({ text }) => STANDARD_INPUT.test(text))) {
    return { uncertain: 'a shell that reads its commands from input' };
  }
  return leading.some(({ knownStart }) => knownStart === '') ? { uncertain: 'a shell with computed arguments' } : [];
}

/** Returns the indexes where the wrapped command may start: after options, their values, assignments and operands. */
function possibleCommandStarts(args: ShellWord[], operands: number): number[] {
  const starts: number[] = [];
  let operandsLeft = operands;
  for (const [index, word] of args.entries()) {
    if (isOption(word) || /^\w+=/.test(word.text)) continue;
    starts.push(index);
    if (!isOption(args[index - 1]) && operandsLeft-- === 0) break;
  }
  return starts;
}

function isOption(word: ShellWord | undefined): boolean {
  return word !== undefined && /^[-+]/.test(word.text);
}

/** Marks words that contain `{}` as unknown, because `find` and `xargs` replace it with their input. */
function markPlaceholders(words: ShellWord[]): ShellWord[] {
  return words.map((word) => (word.text.includes('{}') ? { ...word, knownStart: '' } : word));
}

function parseWordsAsScript(words: ShellWord[]): UnwrapResult {
  if (words.some(({ knownStart }) => knownStart !== undefined)) return { uncertain: 'a script that is computed' };
  const script = parseShellScript(words.map(({ text }) => text).join(' '));
  return 'uncertain' in script ? script : script.commands;
}

function combineResults(parts: UnwrapResult[]): UnwrapResult {
  return parts.find((part) => 'uncertain' in part) ?? parts.flatMap((part) => ('uncertain' in part ? [] : part));
}
