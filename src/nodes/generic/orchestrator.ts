import { failedResult } from '../../engine/result.ts';
import { collectFindings } from '../../engine/verdict.ts';
import { asArray, asObject } from '../../toolchain/untyped-data.ts';
import { defineNode, type FullNodeContext } from '../node-context.ts';
import { booleanKey, enumKey, noEffectKey, stringKey } from '../shared/config-keys.ts';

const ACTIONS = ['halt_pipeline', 'continue'] as const;
type Action = (typeof ACTIONS)[number];

interface Config {
  strategy: 'conditional' | 'fan-out' | 'priority-queue';
  conditions?: { if: string; then: Action; else: Action }[];
  collect_results: boolean;
}

export const orchestrator = defineNode<Config>({
  name: 'Orchestrator',
  description: 'Decides from earlier results whether to go on. A halt fails the run and blocks the nodes that follow.',
  capabilities: ['read'],
  role: () => 'check',
  keys: {
    strategy: enumKey(
      ['conditional', 'fan-out', 'priority-queue'],
      'conditional',
      '`conditional`: any rule can halt. `priority-queue`: the first rule that holds decides. `fan-out`: as `conditional`, but with no rules it always goes on.',
    ),
    conditions: {
      type: 'array',
      items: {
        type: 'object',
        required: ['if', 'then'],
        additionalProperties: false,
        properties: {
          if: stringKey(undefined, "An expression, as in a node's `condition`."),
          // biome-ignore lint/suspicious/noThenProperty: the key that pipeline files use
          then: enumKey(ACTIONS, undefined, 'What to do if it holds.'),
          else: enumKey(ACTIONS, 'continue', 'What to do if it does not.'),
        },
      },
      description:
        'Rules with `if`, `then` and `else`; the actions are `halt_pipeline` and `continue`. By default it halts on a critical finding of any earlier node.',
    },
    collect_results: booleanKey(true, "Put each earlier node's status and summary into its own result, as `nodes`."),
    max_sub_pipelines: noEffectKey('it starts no pipeline; `composition` does that'),
    timeout_minutes: noEffectKey('it decides at once, and waits for nothing'),
  },
  conditions: ({ conditions }) =>
    asArray(conditions).flatMap((rule, index) => {
      const expression = asObject(rule).if;
      return typeof expression === 'string' ? [{ path: ['conditions', index, 'if'], expression }] : [];
    }),
  async run(context) {
    const reason = await reasonToHalt(context);
    const results = context.ancestors.map(({ id, status, result }) => [id, { status, summary: result?.summary }]);
    const data = {
      halted: Boolean(reason),
      nodes: context.config.collect_results ? Object.fromEntries(results) : undefined,
    };
    if (reason) return failedResult({ kind: 'refused', message: `Halted, because ${reason}` }, { data });
    return { status: 'success', summary: 'No rule halts the pipeline', data };
  },
});

async function reasonToHalt({
  config,
  ancestors,
  evaluateCondition: holds,
}: FullNodeContext<Config>): Promise<string | undefined> {
  if (!config.conditions) {
    const critical = collectFindings(ancestors).find(({ severity }) => severity === 'critical');
    return critical && config.strategy !== 'fan-out' ? `of a critical finding in ${critical.path}` : undefined;
  }
  for (const rule of config.conditions) {
    const held = await holds(rule.if);
    if ((held ? rule.then : rule.else) === 'halt_pipeline') return `\`${rule.if}\` ${held ? 'holds' : 'does not hold'}`;
    if (held && config.strategy === 'priority-queue') break;
  }
  return undefined;
}
