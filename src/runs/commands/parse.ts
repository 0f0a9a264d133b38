// Parses the commands that people type after `/sluice`. To add one, add it to `GRAMMARS` and to `UserCommand`.

import { MIN_DIGEST_LENGTH, REJECTION_KINDS } from '../../engine/gate.ts';
import { usageError } from '../../errors.ts';
import { INSIGHTS_GRAMMARS } from '../../learning/parse-command.ts';
import { closestName, didYouMean } from '../../text/closest-name.ts';
import { truncateEnd } from '../../text/plain.ts';
import { parseUsd } from '../../text/quantities.ts';
import type { GateSelector, UserCommand } from '../intent.ts';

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
  build(words: CommandArguments): UserCommand;
}

const withoutArguments = (type: 'status' | 'list' | 'help'): CommandGrammar => ({
  maxArguments: 0,
  build: () => ({ type }),
});
const withPipelineName = (type: 'stop' | 'pause' | 'resume'): CommandGrammar => ({
  maxArguments: 1,
  build: ({ rest }) => ({ type, pipeline: rest[0] }),
});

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
    options: ['gate'],
    maxArguments: 3,
    build: ({ rest, options }) => approveCommand(rest, options.get('gate')?.at(-1)),
  },
  reject: {
    options: ['gate', 'as'],
    maxArguments: Number.POSITIVE_INFINITY,
    build: ({ rest, options }) =>
      rejectCommand(rest.join(' '), { gate: options.get('gate')?.at(-1), kind: options.get('as')?.at(-1) }),
  },
  stop: withPipelineName('stop'),
  pause: withPipelineName('pause'),
  resume: withPipelineName('resume'),
  retry: { maxArguments: 1, build: ({ rest }) => ({ type: 'retry', ...parseNodePath(rest[0]) }) },
  implement: {
    flags: ['dry-run'],
    maxArguments: 0,
    build: ({ options }) => implementCommand(undefined, options.has('dry-run')),
  },
  create: {
    maxArguments: Number.POSITIVE_INFINITY,
    build({ rest }) {
      if (rest.length === 0)
        throw usageError('Say what the pipeline is to do, as in `/sluice create "scan for secrets"`.');
      return { type: 'create', task: { description: rest.join(' ') } };
    },
  },
  status: withoutArguments('status'),
  list: withoutArguments('list'),
  ...INSIGHTS_GRAMMARS,
  help: withoutArguments('help'),
};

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

/** A word that is neither a digest nor "budget" is refused, so that a mistyped digest approves nothing. */
export function approveCommand([word, ...rest]: readonly string[], gate: string | undefined): UserCommand {
  if (word?.toLowerCase() === 'budget') return approveBudgetCommand(rest.join(' '), parseNodePath(gate).pipeline);
  if (rest.length > 0)
    throw usageError(`approve does not take "${rest.join(' ')}". Put other text on a line of its own.`);
  if (word !== undefined && !new RegExp(`^[0-9a-f]{${MIN_DIGEST_LENGTH},}$`, 'i').test(word)) {
    const hint = closestName(word, ['budget'])
      ? 'Did you mean "approve budget"?'
      : 'Give the digest from the report, or nothing.';
    throw usageError(`"${word}" is not a digest. ${hint}`);
  }
  return { type: 'approve', digest: word, ...parseNodePath(gate) };
}

function approveBudgetCommand(amount: string, pipeline: string | undefined): UserCommand {
  const usd = parseUsd(amount);
  if (amount && !usd)
    throw usageError(`"${amount}" is not an amount above zero in USD. Write it as in "approve budget 5".`);
  return { type: 'approve_budget', pipeline, ...(usd && { usd }) };
}

export function rejectCommand(
  reason: string,
  { gate, kind: given = 'unwanted' }: { gate?: string; kind?: string },
): UserCommand {
  const kind = REJECTION_KINDS.find((known) => known === given.toLowerCase());
  if (!kind) throw usageError(`"${given}" is not a kind of rejection. ${didYouMean(given, REJECTION_KINDS)}`);
  if (kind !== 'unwanted' && !reason) throw usageError(`Say what is ${kind}, so that the fixer can do better.`);
  return { type: 'reject', kind, reason: truncateEnd(reason, 2000), ...parseNodePath(gate) };
}

/** If the line is not a valid command, throws a usage error that suggests what was probably meant. */
export function parseCommand(line: string): UserCommand {
  const [first = 'help', ...tokens] = tokenize(line);
  const name = first.toLowerCase();
  const grammar = Object.hasOwn(GRAMMARS, name) ? GRAMMARS[name] : undefined;
  if (!grammar) {
    const closest = closestName(name, Object.keys(GRAMMARS));
    const hint = closest ? `Did you mean \`/sluice ${closest}\`?` : '`/sluice help` lists them.';
    throw usageError(`"${truncateEnd(first, 60)}" is not a command. ${hint}`);
  }
  const { options = [], flags = [] } = grammar;
  const words: CommandArguments = { rest: [], options: new Map() };
  for (let token = tokens.shift(); token !== undefined; token = tokens.shift()) {
    // Phones turn two hyphens into a dash.
    const [, option = '', attached] = /^(?:--|[–—])([a-z][\w-]*)(?:=(.*))?$/is.exec(token) ?? [];
    const key = option.toLowerCase();
    if (flags.includes(key) || options.includes(key)) {
      if (flags.includes(key) && attached !== undefined) throw usageError(`--${key} takes no value.`);
      const value = flags.includes(key) ? '' : (attached ?? tokens.shift());
      if (value === undefined) throw usageError(`--${key} needs a value.`);
      words.options.set(key, [...(words.options.get(key) ?? []), value]);
    } else if (option && (words.rest.length === 0 || Number.isFinite(grammar.maxArguments))) {
      const known = [...options, ...flags].map((each) => `--${each}`);
      throw usageError(`${name} has no option --${option}. ${didYouMean(`--${key}`, known)}`);
    } else {
      words.rest.push(token);
    }
  }
  if (words.rest.length > grammar.maxArguments) {
    const extra = truncateEnd(words.rest.slice(grammar.maxArguments).join(' '), 80);
    throw usageError(`${name} does not take "${extra}". Put other text on a line of its own.`);
  }
  return grammar.build(words);
}

/** Splits at white space. A quote groups words only at the start of a word or after `=`, so "it's" is an ordinary word. */
function tokenize(line: string): string[] {
  const words = line
    .slice(0, 4000)
    .matchAll(/([^\s"'“=]*=(?:[^\s"'“=]*=)?)?(?:"([^"]*)"|'([^']*)'|“([^”]*)”)(?=\s|$)|\S+/g);
  return [...words].map(([whole, prefix = '', ...quoted]) => {
    const inner = quoted.find((text) => text !== undefined);
    return inner === undefined ? whole : prefix + inner;
  });
}
