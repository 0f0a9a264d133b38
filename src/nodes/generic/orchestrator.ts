import { Type } from '@sinclair/typebox';
import { failedResult } from '../../engine/result.ts';
import { collectFindings } from '../../engine/verdict.ts';
import { asArray, asObject } from '../../toolchain/untyped-data.ts';
import { type ConfigOf, defineNode } from '../define-node.ts';
import type { NodeContext } from '../node-context.ts';
import { booleanKey, configKey, enumKey, noEffectKey } from '../shared/config-keys.ts';

const ACTIONS = ['halt_pipeline', 'continue'] as const;

const RULE = Type.Object(
  {
    if: Type.String({ minLength: 1, description: "An expression, as in a node's `condition`." }),
    // biome-ignore lint/suspicious/noThenProperty: pipeline files use this key
    then: enumKey(ACTIONS, undefined, 'What to do if the expression is true.'),
    else: Type.Optional(enumKey(ACTIONS, 'continue', 'What to do if the expression is false.')),
  },
  { additionalProperties: false },
);

const KEYS = {
  strategy: enumKey(
    ['conditional', 'fan-out', 'priority-queue'],
    'conditional',
    'With `conditional`, any rule can halt the pipeline. With `priority-queue`, the first rule that is true decides. `fan-out` is like `conditional`, but never halts if there are no rules.',
  ),
  conditions: configKey(
    Type.Array(RULE),
    undefined,
    'Rules with `if`, `then` and `else`. The actions are `halt_pipeline` and `continue`. Without rules, the node halts if an earlier node has a critical finding.',
  ),
  collect_results: booleanKey(true, "Put each earlier node's status and summary into this node's result, as `nodes`."),
  max_sub_pipelines: noEffectKey('an Orchestrator starts no pipelines; use `composition` for that'),
  timeout_minutes: noEffectKey('an Orchestrator decides at once, and does not wait'),
};

export const orchestrator = defineNode({
  name: 'Orchestrator',
  description:
    'Decides from earlier results whether to continue. A halt fails the run and blocks the nodes that follow.',
  capabilities: ['read'],
  role: () => 'check',
  resultKeys: ['halted', 'nodes'],
  keys: KEYS,
  conditions: ({ conditions }) =>
    asArray(conditions).flatMap((rule, index) => {
      const expression = asObject(rule).if;
      return typeof expression === 'string' ? [{ path: ['conditions', index, 'if'], expression }] : [];
    }),
  async run(context) {
    const reason = await reasonToHalt(context);
    const results = context.ancestors.map(({ id, status, result }) => [id, { status, summary: result?.summary }]);
    const nodes = context.config.collect_results ? Object.fromEntries(results) : undefined;
    const data = { halted: Boolean(reason), nodes };
    if (reason) return failedResult({ kind: 'refused', message: `Halted, because ${reason}` }, { data });
    return { status: 'success', summary: 'No rule halts the pipeline', data };
  },
});

async function reasonToHalt(context: NodeContext<ConfigOf<typeof KEYS>>): Promise<string | undefined> {
  const { config, ancestors, evaluateCondition } = context;
  if (!config.conditions) {
    const critical = collectFindings(ancestors).find(({ severity }) => severity === 'critical');
    return critical && config.strategy !== 'fan-out' ? `of a critical finding in ${critical.path}` : undefined;
  }
  for (const rule of config.conditions) {
    const isTrue = await evaluateCondition(rule.if);
    if ((isTrue ? rule.then : rule.else) === 'halt_pipeline') return `\`${rule.if}\` is ${isTrue}`;
    if (isTrue && config.strategy === 'priority-queue') break;
  }
  return undefined;
}
