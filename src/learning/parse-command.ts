// The words after `insights` and `remember`, in a comment and on the command line alike.
import { usageError } from '../errors.ts';
import { MEMORY_KINDS, type Memory } from '../insights/data.ts';
import { ADDABLE_NODES } from '../insights/guards.ts';
import type { OptimizeLimits } from '../insights/optimize.ts';
import type { PlanChange } from '../insights/plan-change.ts';
import {
  type ConfigScalar,
  INSIGHT_KINDS,
  OPTIMIZATION_GOALS,
  type OptimizationGoal,
} from '../pipeline/config/insights.ts';
import { parseDuration } from '../pipeline/duration.ts';
import { didYouMean } from '../text/closest-name.ts';
import { oneLine, truncateEnd } from '../text/plain.ts';

export type InsightsRequest =
  | { verb: 'list' | 'history' | 'quality' }
  | { verb: 'apply' | 'retire' | 'release' | 'forget'; id: string }
  | { verb: 'ignore'; id: string; reason: string }
  | { verb: 'record'; change: PlanChange; pipeline?: string }
  | { verb: 'optimize'; pipeline?: string; goal?: OptimizationGoal; limits: OptimizeLimits }
  | ({ verb: 'remember' } & Pick<Memory, 'text' | 'kind' | 'paths' | 'symbols'>);

export interface InsightsCommand {
  type: 'insights';
  request: InsightsRequest;
}

interface Words {
  rest: string[];
  options: ReadonlyMap<string, string[]>;
}

const MOST_TEXT_BYTES = 1000;
const MOST_TIES = 10;

const USAGE = {
  list: '',
  history: '',
  quality: '',
  apply: 'ID',
  ignore: 'ID REASON',
  retire: 'ID',
  release: 'ID',
  forget: 'NAME',
  record: 'KIND NODE [VALUE] [--pipeline NAME]',
  optimize: '[--pipeline NAME] [--for GOAL] [--max-cost USD] [--max-time DURATION] [--min-quality SHARE]',
};

const VALUES: Record<PlanChange['kind'], string> = {
  adjust_timeout: 'NODE SECONDS',
  substitute_model: 'NODE MODEL',
  skip_node: 'NODE',
  reorder: 'NODE NODE_TO_WAIT_FOR',
  add_node: 'TYPE',
  adjust_config: 'NODE KEY=VALUE',
};

function oneOf<Word extends string>(given: string, known: readonly Word[], what: string): Word {
  const word = known.find((candidate) => candidate === given.toLowerCase());
  if (!word) throw usageError(`"${truncateEnd(given, 60)}" is not ${what}. ${didYouMean(given, known)}`);
  return word;
}

function amount(text: string | undefined, what: string, most = Number.MAX_SAFE_INTEGER): number | undefined {
  if (text === undefined) return undefined;
  if (!/^\$?\d*\.?\d+$/.test(text) || Number(text.replace('$', '')) > most)
    throw usageError(`"${truncateEnd(text, 60)}" is not ${what}.`);
  return Number(text.replace('$', ''));
}

function milliseconds(text: string): number {
  try {
    return parseDuration(text);
  } catch {
    throw usageError(`"${truncateEnd(text, 60)}" is not a duration such as 90s or 5m.`);
  }
}

function requestOf({ rest: [first = 'list', ...words], options }: Words): InsightsRequest {
  const verb = oneOf(first, Object.keys(USAGE) as (keyof typeof USAGE)[], 'an insights command');
  const misuse = usageError(`Write it as \`${`insights ${verb} ${USAGE[verb]}`.trim()}\`.`);
  const option = (name: string): string | undefined => options.get(name)?.at(-1);
  const [id = '', ...more] = words;
  if ([...options.keys()].some((name) => !USAGE[verb].includes(`--${name} `))) throw misuse;
  switch (verb) {
    case 'record':
      if (!id) throw misuse;
      return {
        verb,
        change: changeOf(oneOf(id, INSIGHT_KINDS, 'a kind of insight'), more),
        pipeline: option('pipeline'),
      };
    case 'ignore':
      if (more.length === 0) throw misuse;
      return { verb, id, reason: truncateEnd(more.join(' '), 300) };
    case 'optimize': {
      if (id) throw misuse;
      const [goal, time] = [option('for'), option('max-time')];
      const limits = {
        maxCostUsd: amount(option('max-cost'), 'an amount in USD'),
        maxDurationMs: time === undefined ? undefined : milliseconds(time),
        minQuality: amount(option('min-quality'), 'a share from 0 to 1', 1),
      };
      return {
        verb,
        pipeline: option('pipeline'),
        goal: goal ? oneOf(goal, OPTIMIZATION_GOALS, 'a goal') : undefined,
        limits,
      };
    }
    case 'list':
    case 'history':
    case 'quality':
      if (id) throw misuse;
      return { verb };
    default:
      if (words.length !== 1) throw misuse;
      return { verb, id };
  }
}

function changeOf(kind: PlanChange['kind'], words: string[]): PlanChange {
  const misuse = usageError(`Write it as \`insights record ${kind} ${VALUES[kind]}\`.`);
  const [node = '', value = ''] = words.map((word) => truncateEnd(word, 500));
  if (words.length !== VALUES[kind].split(' ').length) throw misuse;
  switch (kind) {
    case 'adjust_timeout':
      return { kind, node, seconds: milliseconds(value) / 1000 };
    case 'substitute_model':
      return { kind, node, model: value };
    case 'skip_node':
      return { kind, node };
    case 'reorder':
      return { kind, node, after: value };
    case 'add_node':
      return { kind, type: node, node: (Object.hasOwn(ADDABLE_NODES, node) && ADDABLE_NODES[node]) || node };
    case 'adjust_config': {
      const [, key, text = ''] = /^(\w+)=(.+)$/s.exec(value) ?? [];
      if (!key) throw misuse;
      return {
        kind,
        node,
        key,
        value: /^(true|false|(0|[1-9]\d*)(\.\d+)?)$/.test(text) ? (JSON.parse(text) as ConfigScalar) : text,
      };
    }
  }
}

function memoryOf({ rest, options }: Words): InsightsRequest {
  const text = oneLine(rest.join(' '));
  const [paths = [], symbols = []] = [options.get('path'), options.get('symbol')];
  if (!text) throw usageError('Say what to remember: `remember TEXT [--as KIND] [--path PATH] [--symbol NAME]`.');
  if (Buffer.byteLength(text) > MOST_TEXT_BYTES)
    throw usageError(`A memory holds up to ${MOST_TEXT_BYTES} bytes. Shorten it, or split it.`);
  if (paths.length + symbols.length > MOST_TIES)
    throw usageError(`A memory is tied to at most ${MOST_TIES} paths and symbols.`);
  const kind = oneOf(options.get('as')?.at(-1)?.replace('-', '_') ?? 'context', MEMORY_KINDS, 'a kind of memory');
  return { verb: 'remember', text, kind, paths, symbols };
}

const grammar = (options: string[], read: (words: Words) => InsightsRequest) => ({
  options,
  most: Number.POSITIVE_INFINITY,
  make: (words: Words): InsightsCommand => ({ type: 'insights', request: read(words) }),
});

export const INSIGHTS_GRAMMARS = {
  insights: grammar(['pipeline', 'for', 'max-cost', 'max-time', 'min-quality'], requestOf),
  remember: grammar(['as', 'path', 'symbol'], memoryOf),
};
