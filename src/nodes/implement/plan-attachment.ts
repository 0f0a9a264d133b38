import { findTokenRates, usageCostUsd } from '../../agent/prices.ts';
import { sum } from '../../collections.ts';
import type { Attachment } from '../../engine/result.ts';
import { listNodes } from '../../engine/run.ts';
import { hashJson } from '../../hash.ts';
import { expectedTokens } from '../../pipeline/plan/estimate.ts';
import { formatUsd, pluralize } from '../../text/format.ts';
import type { NodeContext } from '../node-context.ts';
import type { PlanTask, WorkPlan } from './work-plan.ts';

const ESTIMATED_LINES_PER_FILE = 80;

const VERIFICATION_LABELS: Record<PlanTask['verify'], string> = {
  test: 'a test that must fail before the change and pass after it',
  build: 'the build',
  review: 'your review',
  manual: 'trying it by hand',
};

/** Presents the plan for approval. The digest binds a later approval to exactly this plan. */
export async function buildPlanAttachment(context: NodeContext, plan: WorkPlan): Promise<Attachment> {
  const risks = plan.risks.length > 0 ? `risks: ${plan.risks.join(', ')}` : 'no risk tags';
  const size = `Tier ${plan.tier}, ${pluralize(plan.tasks.length, 'task')}, ${risks}.`;
  return {
    digest: hashJson(plan),
    title: `Plan: ${plan.title}`,
    parts: [
      { heading: 'Problem', items: [plan.problem] },
      { heading: 'Out of scope', items: plan.out_of_scope },
      { heading: 'Acceptance criteria', items: plan.criteria.map(({ id, text }) => `${id}: ${text}`) },
      {
        heading: 'Contracts',
        items: plan.contracts.map(({ kind, name, definition }) => `${name} (${kind}): ${definition}`),
      },
      { heading: 'Tasks', items: plan.tasks.map(describeTask) },
      { heading: 'Estimate', items: [`${size} ${await describeCostEstimate(context, plan)}`] },
    ].filter(({ items }) => items.length > 0),
    graph: plan.tasks.map(({ id, depends_on: dependsOn }) => ({ id, dependsOn })),
  };
}

function describeTask({ id, title, description, files, verify, command, criteria }: PlanTask): string {
  let verification = VERIFICATION_LABELS[verify];
  if (command) verification += ` (\`${command}\`)`;
  if (criteria.length > 0) verification += `, for ${criteria.join(', ')}`;
  return `${id}: ${title}. ${description} Changes ${files.join(', ')}. Verified by ${verification}.`;
}

async function describeCostEstimate({ run, configuration }: NodeContext, { tasks }: WorkPlan): Promise<string> {
  const model = listNodes(run).find((node) => node.type === 'TaskRunner')?.model;
  const rates = model && (await findTokenRates(model, configuration.prices));
  if (!rates) return 'The cost is unknown, because the TaskRunner has no model with a known price.';
  const costs = tasks.map(({ files, verify }) => {
    const usage = {
      ...expectedTokens({ files: files.length, lines: files.length * ESTIMATED_LINES_PER_FILE }),
      cacheRead: 0,
      cacheWrite: 0,
    };
    // The model is called once for the test and once for the code.
    return usageCostUsd(rates, usage) * (verify === 'test' ? 2 : 1);
  });
  return `About ${formatUsd(sum(costs))} with ${model.id}, if every task passes on the first attempt.`;
}
