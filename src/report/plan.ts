import type { RunStartedEvent } from '../engine/events.ts';
import { modelName } from '../pipeline/models.ts';
import type { ChangeSize } from '../pipeline/plan/estimate.ts';
import type { PlanNode } from '../pipeline/plan/plan.ts';
import { formatUsd, pluralize } from '../text/format.ts';
import { describeProjects, projectsJson } from '../toolchain/projects/describe.ts';
import type { Project } from '../toolchain/projects/project.ts';

/** A run that has been planned and no more. A node whose model has no price has no estimate. */
export interface PlannedRun extends Pick<RunStartedEvent, 'plan' | 'estimate' | 'routing'> {
  size: ChangeSize;
  limitUsd: number;
  /** The projects of the head, and the paths of those that the change affects. Set for a dry run. */
  projects?: { all: Project[]; affected: string[] };
}

export const PLAN_HEADINGS = ['Node', 'Type', 'After', 'Model', 'Estimate:'];

export function estimateOf({ estimate }: Pick<PlannedRun, 'estimate'>): number {
  return Object.values(estimate).reduce((sum, usd) => sum + usd, 0);
}

function isUnpriced({ estimate }: PlannedRun, node: PlanNode): boolean {
  return node.model !== undefined && !Object.hasOwn(estimate, node.id);
}

function orderOf({ dependsOn, fallbackFor, stages = [], condition, loop }: PlanNode): string {
  const conditions = [...stages.map((stage) => stage.condition), condition].flatMap((each) => each?.expression ?? []);
  return [
    dependsOn.join(', '),
    fallbackFor && '(on failure)',
    conditions.length > 0 && `if ${conditions.join(' and ')}`,
    loop && `(loops to ${loop.targets.join(', ')}, ${pluralize(loop.maxIterations, 'round')} at most)`,
  ]
    .filter(Boolean)
    .join(' ');
}

/** Undefined if a model has no price. */
export function totalEstimate(planned: PlannedRun): number | undefined {
  return planned.plan.nodes.some((node) => isUnpriced(planned, node)) ? undefined : estimateOf(planned);
}

/** `sluice` is how a command begins where this is read. */
export function dryRunDemand({ pipeline, reason }: { pipeline: string; reason: string }, sluice: string): string {
  const command = `${sluice} run ${pipeline}`;
  return `${pipeline} waits for a dry run, as ${reason}. Read the plan that \`${command} --dry-run\` gives, then start it with \`${command}\`.`;
}

export function planRows(planned: PlannedRun): string[][] {
  return planned.plan.nodes.map((node) => [
    node.id,
    node.merge ? `(${node.merge})` : node.type,
    orderOf(node),
    node.model ? modelName(node.model) : '',
    isUnpriced(planned, node) ? 'no price' : formatUsd(node.model ? (planned.estimate[node.id] ?? 0) : 0),
  ]);
}

export function planRemarks(planned: PlannedRun): string[] {
  const { plan, size, routing, limitUsd } = planned;
  const change = `${pluralize(size.files, 'changed file')} and ${pluralize(size.lines, 'changed line')}`;
  const unpriced = plan.nodes.some((node) => isUnpriced(planned, node));
  return [
    unpriced
      ? `No estimate for ${change}: a model has no known price, and will be refused until \`prices:\` gives one.`
      : `Estimate: ${formatUsd(estimateOf(planned))} for ${change}. The run's ceiling is ${formatUsd(limitUsd)}.`,
    ...(routing ? [`The change is rated ${routing.reason}.`] : []),
    ...(plan.nodes.some((node) => node.modelOff) ? ['Model review is off, as no model is named.'] : []),
    ...plan.notices,
  ];
}

export function planProjects({ projects }: PlannedRun): string[] {
  return projects ? describeProjects(projects.all, projects.affected) : [];
}

export function planJson(planned: PlannedRun): object {
  const { plan, size, routing } = planned;
  return {
    pipeline: plan.pipeline,
    dry_run: true,
    params: plan.params,
    changed_files: size.files,
    changed_lines: size.lines,
    routing,
    estimated_cost_usd: totalEstimate(planned) ?? null,
    nodes: plan.nodes.map((node) => ({
      id: node.id,
      type: node.type,
      depends_on: node.dependsOn,
      model: node.model ? modelName(node.model) : null,
      estimated_cost_usd: isUnpriced(planned, node) ? null : node.model ? planned.estimate[node.id] : 0,
    })),
    projects: planned.projects && projectsJson(planned.projects.all, planned.projects.affected),
    notices: plan.notices,
  };
}
