// Parses the commands that people type after `/sluice`. To add one, add it to `GRAMMARS` and to `UserCommand`.

import { MIN_DIGEST_LENGTH, REJECTION_KINDS } from '../../engine/gate.ts';
import { usageError } from '../../errors.ts';
import { INSIGHTS_GRAMMARS } from '../../learning/parse-command.ts';
import { closestName, didYouMean } from '../../text/closest-name.ts';
import { truncateEnd } from '../../text/plain.ts';
import { parseUsd } from '../../text/quantities.ts';
import type { GateSelector, UserCommand } from '../intent.ts';
import { joinFixNumbers, parseFixNumbers } from './fix-numbers.ts';
import { findTextCommandName, parseTextCommand, TEXT_COMMAND_NAMES } from './text-commands.ts';
import { splitCommandName, splitWords, withoutDecoration } from './words.ts';

interface CommandArguments {
  rest: string[];
  options: Map<string, string[]>;
}

interface CommandGrammar {
  /** Options that take a value. */
  options?: string[];
  /** Options that take no value. */
  flags?: string[];
  /** The largest number of positional arguments. */
  maxArguments: number;
  /** The arguments are the user's own sentence, so its punctuation and courtesies are kept. */
  takesText?: boolean;
  build(words: CommandArguments): UserCommand;
}

const withoutArguments = (type: 'list' | 'help'): CommandGrammar => ({
  maxArguments: 0,
  build: () => ({ type }),
});
const withPipelineOrRun = (type: 'stop' | 'pause' | 'resume' | 'status'): CommandGrammar => ({
  maxArguments: 1,
  build: ({ rest }) => ({ type, pipeline: rest[0] }),
});

const TEXT = { maxArguments: Number.POSITIVE_INFINITY, takesText: true };

const RUN: CommandGrammar = {
  options: ['param'],
  flags: ['dry-run'],
  maxArguments: 1,
  build: ({ rest, options }) => runCommand(rest[0], options.get('param') ?? [], options.has('dry-run')),
};

const GRAMMARS: Record<string, CommandGrammar> = {
  run: RUN,
  review: RUN,
  approve: {
    options: ['gate', 'only'],
    maxArguments: Number.POSITIVE_INFINITY,
    build: ({ rest, options }) => approveCommand(rest, options.get('gate')?.at(-1), options.get('only')?.join(',')),
  },
  reject: {
    ...TEXT,
    options: ['gate', 'as'],
    build: ({ rest, options }) =>
      rejectCommand(rest, { gate: options.get('gate')?.at(-1), kind: options.get('as')?.at(-1) }),
  },
  skip: {
    ...TEXT,
    // If the first word names no pipeline, it is treated as the start of the reason.
    build: ({ rest: [pipeline, ...rest] }) => ({
      type: 'skip',
      pipeline: pipeline && truncateEnd(pipeline.replace(/[.,:]$/, ''), 100),
      reason: truncateEnd(rest.join(' '), 300) || undefined,
    }),
  },
  stop: withPipelineOrRun('stop'),
  pause: withPipelineOrRun('pause'),
  resume: withPipelineOrRun('resume'),
  retry: { maxArguments: 1, build: ({ rest }) => ({ type: 'retry', ...parseNodePath(rest[0]) }) },
  implement: {
    flags: ['dry-run'],
    maxArguments: 0,
    build: ({ options }) => implementCommand(undefined, options.has('dry-run')),
  },
  create: {
    ...TEXT,
    options: ['from'],
    build({ rest, options }) {
      if (rest.length === 0)
        throw usageError('Say what the pipeline is to do, as in `/sluice create "scan for secrets"`.');
      return { type: 'create', task: { description: rest.join(' ') }, from: options.get('from')?.at(-1) };
    },
  },
  status: withPipelineOrRun('status'),
  list: withoutArguments('list'),
  insights: INSIGHTS_GRAMMARS.insights,
  remember: { ...INSIGHTS_GRAMMARS.remember, ...TEXT },
  help: withoutArguments('help'),
};

export const COMMAND_NAMES = [...Object.keys(GRAMMARS), ...TEXT_COMMAND_NAMES];

/** Words that other bots use. Sluice suggests its own command for them, and never carries it out. */
const SIMILAR_COMMANDS = new Map(
  Object.entries({
    lgtm: 'approve',
    accept: 'approve',
    apply: 'approve',
    ok: 'approve',
    yes: 'approve',
    decline: 'reject',
    deny: 'reject',
    no: 'reject',
    cancel: 'stop',
    abort: 'stop',
    rerun: 'run',
    retest: 'run',
    continue: 'resume',
    ignore: 'skip',
    explain: 'ask',
    why: 'ask',
    repair: 'fix',
    reproduce: 'prove',
  }),
);

/** These commands change nothing, so they are carried out even if they are written as a question. */
const QUESTIONS = ['status', 'list', 'help'];

const DIGEST = new RegExp(`^[0-9a-f]{${MIN_DIGEST_LENGTH},}$`, 'i');
/** English words that consist of hexadecimal digits, and may start the reason for a rejection. */
const HEXADECIMAL_WORD = /^(?:facade|decade|defaced?)$/i;

/** Each of `params` is written as NAME=VALUE. */
export function runCommand(pipeline: string | undefined, params: string[] = [], dryRun = false): UserCommand {
  return { type: 'run', pipeline, params: parseParams(params), dryRun };
}

export const IMPLEMENT_PIPELINE = 'implement';

/** The request is a parameter, so it is stored with the run. Editing the issue later does not change it. */
export function implementCommand(request: string | undefined, dryRun: boolean): UserCommand {
  return { type: 'run', pipeline: IMPLEMENT_PIPELINE, params: request === undefined ? {} : { request }, dryRun };
}

/** Parses `NODE` or `PIPELINE/NODE`. */
export function parseNodePath(text: string | undefined): Omit<GateSelector, 'digest'> {
  if (text === undefined) return {};
  const slash = text.indexOf('/');
  return slash === -1 ? { node: text } : { pipeline: text.slice(0, slash), node: text.slice(slash + 1) };
}

export function parseParams(pairs: readonly string[]): Record<string, string> {
  return Object.fromEntries(pairs.map(parseParam));
}

function parseParam(pair: string): [name: string, value: string] {
  const equals = pair.indexOf('=');
  if (equals < 1) throw usageError(`"${pair}" is not a parameter. Write it as NAME=VALUE.`);
  return [pair.slice(0, equals).trim(), pair.slice(equals + 1)];
}

export function approveCommand(words: readonly string[], gate: string | undefined, only?: string): UserCommand {
  const command = parseApproval(words, gate);
  if (only === undefined) return command;
  if (command.type !== 'approve') throw usageError('--only chooses among fixes, so it does not apply to a budget.');
  return { ...command, only: parseFixNumbers(only) };
}

/** A word that is neither a digest nor "budget" is refused, so that a mistyped digest or a condition approves nothing. */
function parseApproval(words: readonly string[], gate: string | undefined): UserCommand {
  const [word, ...rest] = words;
  if (word === undefined) return { type: 'approve', ...parseNodePath(gate) };
  if (/^budget:?$/i.test(word)) return approveBudgetCommand(rest.join(' '), parseNodePath(gate).pipeline);
  if (DIGEST.test(word) && rest.length === 0) return { type: 'approve', digest: word, ...parseNodePath(gate) };
  if (closestName(word, ['budget']) || (parseUsd(words.join(' ')) && !/^\d{4,}$/.test(word)))
    throw usageError(`"${truncateEnd(word, 60)}" is not a digest. Did you mean "approve budget"?`);
  if (rest.length > 0) throw extraTextError('approve', DIGEST.test(word) ? rest : words);
  throw usageError(`"${truncateEnd(word, 60)}" is not a digest. Give the digest from the report, or nothing.`);
}

function approveBudgetCommand(amount: string, pipeline: string | undefined): UserCommand {
  const usd = parseUsd(amount);
  if (amount && !usd)
    throw usageError(
      `"${truncateEnd(amount, 60)}" is not an amount above zero in USD. Write it as in "approve budget 5".`,
    );
  return { type: 'approve_budget', pipeline, ...(usd && { usd }) };
}

/** If the first word is a digest, the rejection is only for that patch. The other words are the reason. */
export function rejectCommand(
  words: readonly string[],
  { gate, kind: given = 'unwanted' }: { gate?: string; kind?: string },
): UserCommand {
  const kindName = withoutDecoration(given).toLowerCase();
  const kind = REJECTION_KINDS.find((known) => known === kindName);
  if (!kind) throw usageError(`"${given}" is not a kind of rejection. ${didYouMean(given, REJECTION_KINDS)}`);
  const first = withoutDecoration(words[0] ?? '');
  const digest = DIGEST.test(first) && !HEXADECIMAL_WORD.test(first) ? first : undefined;
  const reason = words
    .slice(digest ? 1 : 0)
    .join(' ')
    .replace(/^[-–—:] /, '');
  if (kind !== 'unwanted' && !reason) throw usageError(`Say what is ${kind}, so that the fixer can do better.`);
  return { type: 'reject', kind, reason: truncateEnd(reason, 2000), digest, ...parseNodePath(gate) };
}

/** If the line is not a valid command, throws a usage error that suggests what was probably meant. */
export function parseCommand(line: string): UserCommand {
  const { name: written, text: wholeText } = splitCommandName(line);
  const textCommandName = findTextCommandName(line);
  if (textCommandName) return parseTextCommand(textCommandName, wholeText);
  const text = joinFixNumbers(wholeText.slice(0, 4000));
  const name = /^\?*$/.test(written) ? 'help' : written.toLowerCase();
  const grammar = Object.hasOwn(GRAMMARS, name) ? GRAMMARS[name] : undefined;
  if (!grammar) {
    const closest = SIMILAR_COMMANDS.get(name) ?? closestName(name, COMMAND_NAMES);
    const hint = closest ? `Did you mean \`/sluice ${closest}\`?` : '`/sluice help` lists them.';
    throw usageError(`"${truncateEnd(written, 60)}" is not a command. ${hint}`);
  }
  const statement = QUESTIONS.includes(name) ? text.replace(/\?+$/, '') : text;
  const isQuestion = grammar.takesText ? statement.startsWith('?') : /^[^=]*\?$/.test(statement);
  if (isQuestion)
    throw usageError(`Nothing was done, because this is a question. To ${name}, leave out the question mark.`);

  const words = readArguments(name, grammar, splitWords(grammar.takesText ? statement : withoutDecoration(statement)));
  if (words.rest.length > grammar.maxArguments) throw extraTextError(name, words.rest.slice(grammar.maxArguments));
  const commit = words.options.get('commit')?.at(-1);
  words.options.delete('commit');
  return { ...grammar.build(words), ...(commit !== undefined && { commit: parseCommit(commit) }) };
}

/** Separates the options from the other words. Every command has the option `--commit`. */
function readArguments(name: string, grammar: CommandGrammar, tokens: string[]): CommandArguments {
  const { flags = [] } = grammar;
  const options = [...(grammar.options ?? []), 'commit'];
  const words: CommandArguments = { rest: [], options: new Map() };
  for (let token = tokens.shift(); token !== undefined; token = tokens.shift()) {
    // Phones turn two hyphens into a dash.
    const [, option = '', attached] = /^(?:--|[–—]-?)([a-z][\w-]*)(?:=(.*))?$/is.exec(token) ?? [];
    const key = option.toLowerCase();
    if (flags.includes(key) || options.includes(key)) {
      if (flags.includes(key) && attached !== undefined) throw usageError(`--${key} takes no value.`);
      const value = flags.includes(key) ? '' : (attached ?? tokens.shift());
      if (value === undefined) throw usageError(`--${key} needs a value.`);
      words.options.set(key, [...(words.options.get(key) ?? []), value]);
    } else if (option && (words.rest.length === 0 || !grammar.takesText)) {
      const known = [...options, ...flags].map((each) => `--${each}`);
      throw usageError(`${name} has no option --${option}. ${didYouMean(`--${key}`, known)}`);
    } else {
      words.rest.push(token);
    }
  }
  return words;
}

function parseCommit(text: string): string {
  const commit = withoutDecoration(text).toLowerCase();
  if (/^[0-9a-f]{7,64}$/.test(commit)) return commit;
  throw usageError(`"${truncateEnd(text, 80)}" is not a commit. Give at least the first 7 characters of its SHA.`);
}

function extraTextError(name: string, words: readonly string[]): Error {
  const advice = 'A command takes effect at once and has no conditions. Put other text on a line of its own.';
  return usageError(`Nothing was done, because ${name} does not take "${truncateEnd(words.join(' '), 80)}". ${advice}`);
}
