// Describes a run that has been planned but not started, such as a dry run.

import { sum } from '../collections.ts';
import type { RunStartedEvent } from '../engine/events.ts';
import { modelName } from '../pipeline/models.ts';
import type { ChangeSize } from '../pipeline/plan/estimate.ts';
import type { PlanNode } from '../pipeline/plan/plan.ts';
import { formatExactUsd, formatUsd, pluralize } from '../text/format.ts';
import { sanitizeText } from '../text/plain.ts';
import { describeProjects } from '../toolchain/projects/describe.ts';
import type { Project } from '../toolchain/projects/project.ts';

/** A plan with its cost estimate. `estimate` has no entry for a node whose model has no known price. */
export interface PlannedRun extends Pick<RunStartedEvent, 'plan' | 'estimate' | 'largestCalls' | 'routing'> {
  size: ChangeSize;
  limitUsd: number;
  /** Set for a dry run: all projects in the head commit, and the paths of the projects that the change affects. */
  projects?: { all: Project[]; affected: string[] };
}

const ESTIMATE_ASSUMPTIONS =
  'It assumes tool steps, thinking, and findings to verify and fix. A change without findings costs less.';

export const PLAN_HEADINGS = ['Node', 'Type', 'After', 'Model', 'Estimate:'];

/** The node's estimated cost in USD, or undefined if its model has no known price. */
export function nodeEstimate({ estimate }: PlannedRun, { id, model }: PlanNode): number | undefined {
  if (!model) return 0;
  return Object.hasOwn(estimate, id) ? estimate[id] : undefined;
}

/** The run's estimated cost in USD, or undefined if any model has no known price. */
export function totalEstimate(planned: PlannedRun): number | undefined {
  const hasUnknownPrice = planned.plan.nodes.some((node) => nodeEstimate(planned, node) === undefined);
  return hasUnknownPrice ? undefined : sum(Object.values(planned.estimate));
}

/** One table row for each node, in the order of `PLAN_HEADINGS`. */
export function planRows(planned: PlannedRun): string[][] {
  return planned.plan.nodes.map((node) => {
    const usd = nodeEstimate(planned, node);
    return [
      node.id,
      node.merge ? `(${node.merge})` : node.type,
      describeWhenNodeRuns(node),
      node.model ? modelName(node.model) : '',
      usd === undefined ? 'no price' : formatUsd(usd),
    ];
  });
}

function describeWhenNodeRuns({ dependsOn, fallbackFor, stages = [], condition, loop }: PlanNode): string {
  const conditions = [...stages.map((stage) => stage.condition), condition].flatMap((each) => each?.expression ?? []);
  const parts = [dependsOn.join(', ')];
  if (fallbackFor) parts.push('(on failure)');
  if (conditions.length > 0) parts.push(`if ${conditions.join(' and ')}`);
  if (loop) parts.push(`(loops to ${loop.targets.join(', ')}, ${pluralize(loop.maxIterations, 'round')} at most)`);
  return parts.join(' ').trimStart();
}

/** The sentences under a dry run's table. */
export function planNotes(planned: PlannedRun): string[] {
  const { plan, size, routing, limitUsd } = planned;
  const change = `${pluralize(size.files, 'changed file')} and ${pluralize(size.lines, 'changed line')}`;
  const usd = totalEstimate(planned);
  return [
    usd === undefined
      ? `No estimate for ${change}: a model has no known price. Sluice will not call it until you add its price under \`prices:\`.`
      : `Estimate: ${formatUsd(usd)} for ${change}. The run's budget limit is ${formatExactUsd(limitUsd)}.`,
    ...(usd ? [ESTIMATE_ASSUMPTIONS] : []),
    ...(routing ? [`The change is rated ${routing.reason}.`] : []),
    ...(plan.nodes.some((node) => node.modelOff) ? ['Model review is off because no model is configured.'] : []),
    ...plan.nodes.flatMap(({ id, trialModel }) =>
      trialModel ? `As a trial, ${trialModel.id} also does the review of \`${id}\`. The estimate leaves that out.` : [],
    ),
    ...plan.notices,
  ];
}

export function planProjectsText({ projects }: PlannedRun): string {
  return projects ? sanitizeText(describeProjects(projects.all, projects.affected).join('\n')) : '';
}

/** `commandPrefix` is "sluice" in a shell and "/sluice" on GitHub. */
export function dryRunRequiredText(
  { pipeline, reason }: { pipeline: string; reason: string },
  commandPrefix: string,
): string {
  const command = `${commandPrefix} run ${pipeline}`;
  return `${pipeline} needs a dry run first, because ${reason}. Use \`${command} --dry-run\` to see the plan, then \`${command}\` to start it.`;
}
