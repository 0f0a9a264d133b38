// Parses the arguments of `insights` and `remember`. Comments and the command line use the same grammar.
import { tryOr } from '../collections.ts';
import { usageError } from '../errors.ts';
import { MAX_CODE_LINKS, MEMORY_KINDS, type Memory } from '../insights/data.ts';
import type { InsightEditRequest } from '../insights/maintainer-actions.ts';
import type { OptimizeLimits } from '../insights/model-selection.ts';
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

export type OptimizeRequest = { verb: 'optimize'; pipeline?: string; goal?: OptimizationGoal; limits: OptimizeLimits };

export type InsightsRequest =
  | InsightEditRequest
  | { verb: 'list' | 'history' | 'quality' | 'export' }
  | { verb: 'forget'; id: string }
  | OptimizeRequest
  | ({ verb: 'remember' } & Pick<Memory, 'text' | 'kind' | 'paths' | 'symbols'>);

export interface InsightsCommand {
  type: 'insights';
  request: InsightsRequest;
}

interface Arguments {
  /** The arguments that are not options. */
  rest: string[];
  options: ReadonlyMap<string, string[]>;
}

const MAX_MEMORY_BYTES = 1000;

/** The arguments of each `insights` command. An option is accepted only if it is listed here. */
const USAGE = {
  list: '',
  history: '',
  quality: '',
  export: '',
  apply: 'ID',
  ignore: 'ID REASON',
  retire: 'ID',
  release: 'ID',
  forget: 'NAME',
  record: 'KIND NODE [VALUE] [--pipeline NAME]',
  optimize: '[--pipeline NAME] [--for GOAL] [--max-cost USD] [--max-time DURATION] [--min-quality SHARE]',
};

/** The arguments that follow `insights record KIND`. */
const RECORD_USAGE: Record<PlanChange['kind'], string> = {
  adjust_timeout: 'NODE SECONDS',
  substitute_model: 'NODE MODEL',
  skip_node: 'NODE',
  reorder: 'NODE NODE_TO_WAIT_FOR',
  add_node: 'TYPE',
  adjust_config: 'NODE KEY=VALUE',
};

function parseChoice<Choice extends string>(text: string, choices: readonly Choice[], expected: string): Choice {
  const choice = choices.find((candidate) => candidate === text.toLowerCase());
  if (!choice) throw usageError(`"${truncateEnd(text, 60)}" is not ${expected}. ${didYouMean(text, choices)}`);
  return choice;
}

function parseAmount(text: string | undefined, expected: string, max = Number.MAX_SAFE_INTEGER): number | undefined {
  if (text === undefined) return undefined;
  const amount = Number(text.replace('$', ''));
  if (!/^\$?\d*\.?\d+$/.test(text) || amount > max) throw usageError(`"${truncateEnd(text, 60)}" is not ${expected}.`);
  return amount;
}

function parseMilliseconds(text: string): number {
  const ms = tryOr(() => parseDuration(text), undefined);
  if (ms === undefined) throw usageError(`"${truncateEnd(text, 60)}" is not a duration such as 90s or 5m.`);
  return ms;
}

function parseInsights({ rest: [verbText = 'list', ...words], options }: Arguments): InsightsRequest {
  const verb = parseChoice(verbText, Object.keys(USAGE) as (keyof typeof USAGE)[], 'an insights command');
  const usage = `insights ${verb} ${USAGE[verb]}`;
  const wrongUsage = usageError(`Write it as \`${usage.trim()}\`.`);
  const option = (name: string): string | undefined => options.get(name)?.at(-1);
  const [first = '', ...others] = words;
  if ([...options.keys()].some((name) => !usage.includes(`--${name} `))) throw wrongUsage;
  switch (verb) {
    case 'record': {
      if (!first) throw wrongUsage;
      const kind = parseChoice(first, INSIGHT_KINDS, 'a kind of insight');
      return { verb, change: parseChange(kind, others), pipeline: option('pipeline') };
    }
    case 'ignore':
      if (others.length === 0) throw wrongUsage;
      return { verb, id: first, reason: truncateEnd(others.join(' '), 300) };
    case 'optimize': {
      if (first) throw wrongUsage;
      const goalText = option('for');
      const maxTime = option('max-time');
      const limits = {
        maxCostUsd: parseAmount(option('max-cost'), 'an amount in USD'),
        maxDurationMs: maxTime === undefined ? undefined : parseMilliseconds(maxTime),
        minQuality: parseAmount(option('min-quality'), 'a share from 0 to 1', 1),
      };
      const goal = goalText ? parseChoice(goalText, OPTIMIZATION_GOALS, 'a goal') : undefined;
      return { verb, pipeline: option('pipeline'), goal, limits };
    }
    case 'list':
    case 'history':
    case 'quality':
    case 'export':
      if (first) throw wrongUsage;
      return { verb };
    default:
      if (words.length !== 1) throw wrongUsage;
      return { verb, id: first };
  }
}

/** A model's name and the id of an added node are left as they were typed. `editInsight` resolves them. */
function parseChange(kind: PlanChange['kind'], words: string[]): PlanChange {
  const wrongUsage = usageError(`Write it as \`insights record ${kind} ${RECORD_USAGE[kind]}\`.`);
  const [node = '', value = ''] = words.map((word) => truncateEnd(word, 500));
  if (words.length !== RECORD_USAGE[kind].split(' ').length) throw wrongUsage;
  switch (kind) {
    case 'adjust_timeout':
      return { kind, node, seconds: parseMilliseconds(value) / 1000 };
    case 'substitute_model':
      return { kind, node, model: value };
    case 'skip_node':
      return { kind, node };
    case 'reorder':
      return { kind, node, after: value };
    case 'add_node':
      return { kind, type: node, node };
    case 'adjust_config': {
      const [, key, text = ''] = /^(\w+)=(.+)$/s.exec(value) ?? [];
      if (!key) throw wrongUsage;
      const isBooleanOrNumber = /^(true|false|(0|[1-9]\d*)(\.\d+)?)$/.test(text);
      return { kind, node, key, value: isBooleanOrNumber ? (JSON.parse(text) as ConfigScalar) : text };
    }
  }
}

function parseRemember({ rest, options }: Arguments): InsightsRequest {
  const text = oneLine(rest.join(' '));
  const paths = options.get('path') ?? [];
  const symbols = options.get('symbol') ?? [];
  if (!text) throw usageError('Say what to remember: `remember TEXT [--as KIND] [--path PATH] [--symbol NAME]`.');
  if (Buffer.byteLength(text) > MAX_MEMORY_BYTES)
    throw usageError(`A memory can have at most ${MAX_MEMORY_BYTES} bytes. Shorten it, or split it.`);
  if (paths.length + symbols.length > MAX_CODE_LINKS)
    throw usageError(`A memory can be linked to at most ${MAX_CODE_LINKS} paths and symbols.`);
  const kind = parseChoice(options.get('as')?.at(-1)?.replace('-', '_') ?? 'context', MEMORY_KINDS, 'a kind of memory');
  return { verb: 'remember', text, kind, paths, symbols };
}

const grammar = (options: string[], parse: (args: Arguments) => InsightsRequest) => ({
  options,
  maxArguments: Number.POSITIVE_INFINITY,
  build: (args: Arguments): InsightsCommand => ({ type: 'insights', request: parse(args) }),
});

export const INSIGHTS_GRAMMARS = {
  insights: grammar(['pipeline', 'for', 'max-cost', 'max-time', 'min-quality'], parseInsights),
  remember: grammar(['as', 'path', 'symbol'], parseRemember),
};
