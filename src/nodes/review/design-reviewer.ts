import { Type } from '@sinclair/typebox';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../agent/untrusted.ts';
import { skippedResult } from '../../engine/result.ts';
import { defineNode } from '../define-node.ts';
import { requireWorkPlan } from '../implement/work-plan.ts';
import { enumKey, promptOnly, stringEnum } from '../shared/config-keys.ts';
import { askNodeModel } from '../shared/model.ts';
import { paragraphs } from '../shared/prompt-parts.ts';

const SYSTEM_PROMPT = `You review a plan for a change before any code is written. Check it against the repository, with the tools.

Answer "blocker" only if carrying the plan out would do harm or miss its own criteria, and say what must change. \
Answer "suggest" for what would make it better, and "approve" if you have nothing worth a maintainer's time. Give each \
point in one or two sentences.
${UNTRUSTED_DATA_RULE}`;

const ASPECT_PROMPTS = {
  architecture:
    'Your concern is design: whether it fits the code that is there, repeats it, or breaks its callers, and whether the contracts are enough for the tasks to meet.',
  security: 'Your concern is security: untrusted input, authorisation, secrets, and data that is exposed or lost.',
  testability:
    'Your concern is proof: whether each criterion can be observed, and whether each task would fail its check if it were done wrong.',
};

const ANSWER_SCHEMA = Type.Object({
  points: Type.Array(Type.String(), { maxItems: 10 }),
  verdict: stringEnum(['approve', 'suggest', 'blocker']),
});

export const designReviewer = defineNode({
  name: 'DesignReviewer',
  description:
    "Reviews a Planner's plan. A blocker returns the plan to the Planner up to twice. After that, a person decides.",
  capabilities: ['read'],
  model: { need: 'required', tier: 'standard' },
  traits: ['advisory'],
  role: () => 'check',
  resultKeys: ['verdict', 'points'],
  keys: {
    aspect: promptOnly(
      enumKey(['architecture', 'security', 'testability'], 'architecture', 'What the review looks at.'),
    ),
  },
  async run(context) {
    const { config } = context;
    const { planner, plan } = requireWorkPlan(context);
    if (plan.tier === 0 && plan.risks.length === 0) return skippedResult('A plan of tier 0 needs no design review');
    const system = paragraphs(SYSTEM_PROMPT, ASPECT_PROMPTS[config.aspect], config.instructions);
    const prompt = wrapUntrusted('the plan', JSON.stringify(plan, null, 1));
    const { verdict, points } = await askNodeModel(context, { system, prompt, maxTokens: 4096 }, ANSWER_SCHEMA);
    const text = points.join(' ');
    const result = { status: 'success' as const, data: { verdict, points } };
    if (verdict === 'approve') return { ...result, summary: 'Approves' };
    if (verdict === 'suggest') return { ...result, summary: `Suggests: ${text}`, log: points.join('\n\n') };
    return { ...result, summary: `Blocker: ${text}`, changeRequest: { to: planner, text } };
  },
});
