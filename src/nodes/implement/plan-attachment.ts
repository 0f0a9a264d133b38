import { createHash } from 'node:crypto';
import { findTokenRates, usageCostUsd } from '../../agent/prices.ts';
import type { Attachment } from '../../engine/result.ts';
import { listNodes } from '../../engine/run.ts';
import { expectedTokens } from '../../pipeline/plan/estimate.ts';
import { formatUsd, pluralize } from '../../text/format.ts';
import type { FullNodeContext } from '../node-context.ts';
import type { PlanTask, WorkPlan } from './work-plan.ts';

const ESTIMATED_LINES_PER_FILE = 80;

const VERIFICATION_LABELS: Record<PlanTask['verify'], string> = {
  test: 'a test, seen red and then green',
  build: 'the build',
  review: 'your review',
  manual: 'trying it by hand',
};

/** The whole plan, as a person is asked to approve it. */
export async function buildPlanAttachment(context: FullNodeContext<unknown>, plan: WorkPlan): Promise<Attachment> {
  const describe = ({ id, title, description, files, verify, command, criteria }: PlanTask): string =>
    `${id}: ${title}. ${description} Changes ${files.join(', ')}. Verified by ${VERIFICATION_LABELS[verify]}${command ? ` (\`${command}\`)` : ''}${criteria.length > 0 ? `, for ${criteria.join(', ')}` : ''}.`;
  const size = `Tier ${plan.tier}, ${pluralize(plan.tasks.length, 'task')}, ${plan.risks.length > 0 ? `risks: ${plan.risks.join(', ')}` : 'no risk tags'}.`;
  return {
    digest: createHash('sha256').update(JSON.stringify(plan)).digest('hex'),
    title: `Plan: ${plan.title}`,
    parts: [
      { heading: 'Problem', items: [plan.problem] },
      { heading: 'Out of scope', items: plan.out_of_scope },
      { heading: 'Acceptance criteria', items: plan.criteria.map(({ id, text }) => `${id}: ${text}`) },
      {
        heading: 'Contracts',
        items: plan.contracts.map(({ kind, name, definition }) => `${name} (${kind}): ${definition}`),
      },
      { heading: 'Tasks', items: plan.tasks.map(describe) },
      { heading: 'Estimate', items: [`${size} ${await describeCostEstimate(context, plan)}`] },
    ].filter(({ items }) => items.length > 0),
    graph: plan.tasks.map(({ id, depends_on: dependsOn }) => ({ id, dependsOn })),
  };
}

async function describeCostEstimate(
  { run, configuration }: FullNodeContext<unknown>,
  { tasks }: WorkPlan,
): Promise<string> {
  const model = listNodes(run).find((node) => node.type === 'TaskRunner')?.model;
  const rates = model && (await findTokenRates(model, configuration.prices));
  if (!rates) return 'No priced model is named to carry it out.';
  const costs = tasks.map(({ files, verify }) => {
    const usage = {
      ...expectedTokens({ files: files.length, lines: files.length * ESTIMATED_LINES_PER_FILE }),
      cacheRead: 0,
      cacheWrite: 0,
    };
    return usageCostUsd(rates, usage) * (verify === 'test' ? 2 : 1);
  });
  return `About ${formatUsd(costs.reduce((sum, usd) => sum + usd, 0))} with ${model.id}, if every task passes at its first try.`;
}
