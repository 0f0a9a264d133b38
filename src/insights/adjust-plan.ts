// From insights to a run that differs: first the experiment, then the insights, then the bandit.

import type { Plan } from '../pipeline/plan/plan.ts';
import type { PlanInsights } from '../pipeline/plan/plan-insights.ts';
import { applyPlanChange, type PlanChangeContext, wouldChangePlan } from './apply-change.ts';
import { pull } from './bandit.ts';
import { findNodeRecord, hasRun, type Insight, type InsightsData, runsOfPipeline } from './data.ts';
import { assignGroup, changesOfGroup, experimentId, experimentRefusal, isExperimentRunning } from './experiments.ts';
import type { InsightsConfig } from './ingest-run.ts';
import { modelStatsForNode } from './model-selection.ts';
import { changesOverlap, describePlanChange, deterministicRandom, type PlanChange } from './plan-change.ts';

interface Circumstances extends InsightsConfig, PlanChangeContext {
  knowledge: InsightsData;
  /** As `subjectName` gives it. */
  subject: string;
  head: string;
  now: number;
}

interface Adapted extends Pick<PlanInsights, 'applied' | 'refused' | 'adjusted' | 'experiment'> {
  plan: Plan;
  /** What changed and why. */
  notices: string[];
}

/** One run in so many goes without the insight, so that it can still be disproved. */
const CHECK_EVERY: Partial<Record<PlanChange['kind'], number>> = {
  skip_node: 5,
  substitute_model: 10,
  adjust_config: 10,
  add_node: 10,
};
const SHOWN_SUGGESTIONS = 2;

/** The same knowledge gives the same plan, so a dry run shows what a run would do. */
export function adjustPlan(plan: Plan, circumstances: Circumstances): Adapted {
  const adapted: Adapted = { plan, notices: [], applied: [], refused: [], adjusted: [] };
  if (circumstances.settings.mode === 'off') return adapted;
  const taken = new Set(joinExperiment(adapted, circumstances));
  for (const node of followInsights(adapted, circumstances, taken)) taken.add(node);
  playBandit(adapted, circumstances, taken);
  return adapted;
}

/** Returns why not, if a guard refuses. */
function make(adapted: Adapted, change: PlanChange, means: PlanChangeContext, why: string): string | undefined {
  const altered = applyPlanChange(adapted.plan, change, means, why);
  if ('refusal' in altered) return altered.refusal;
  if (altered !== adapted.plan && !adapted.adjusted.includes(change.node)) adapted.adjusted.push(change.node);
  adapted.plan = altered;
  return undefined;
}

/** Returns the nodes that any group varies. Nothing else may change those while it runs. */
function joinExperiment(adapted: Adapted, circumstances: Circumstances): string[] {
  const { knowledge, experiments, models, subject, now } = circumstances;
  for (const experiment of experiments.filter(({ pipeline }) => pipeline === adapted.plan.pipeline)) {
    const group = isExperimentRunning(knowledge, experiment, now) && assignGroup(experiment, subject);
    if (!group) continue;
    const refusal = experimentRefusal(experiment, adapted.plan, models);
    if (refusal) {
      adapted.notices.push(
        `The experiment ${experiment.name} does not run, as ${refusal}. Mend it under \`experiments\`.`,
      );
      continue;
    }
    const changes = changesOfGroup(group, models);
    for (const change of changes) make(adapted, change, circumstances, `the experiment ${experiment.name}`);
    adapted.experiment = { id: experimentId(experiment), group: group.name };
    const what = changes.map(describePlanChange).join('; ') || 'nothing differs';
    adapted.notices.push(`This run is in the group ${group.name} of the experiment ${experiment.name}: ${what}.`);
    return experiment.groups.flatMap(({ nodes }) => Object.keys(nodes));
  }
  return [];
}

/** Returns the nodes that an applied insight speaks for. */
function followInsights(adapted: Adapted, circumstances: Circumstances, taken: ReadonlySet<string>): string[] {
  const { knowledge, settings } = circumstances;
  const { plan, notices } = adapted;
  const own = knowledge.insights.filter(({ pipeline }) => pipeline === plan.pipeline);
  const isOverruled = ({ change }: Insight): boolean =>
    own.some((other) => other.status !== 'note' && other.status !== 'retired' && changesOverlap(other.change, change));
  const shared = knowledge.insights.filter((insight) => insight.pipeline === undefined && !isOverruled(insight));
  const relevant = [...own, ...shared].filter(
    ({ change }) => !taken.has(change.node) && wouldChangePlan(plan, change, circumstances),
  );
  const isActive = ({ status, applied }: Insight): boolean =>
    status === 'applied' && (settings.mode === 'auto' || applied?.by !== undefined);

  const active = relevant.filter(isActive);
  for (const insight of active) {
    const { id, change, applied, evidence } = insight;
    if (isDueForCheck(insight, circumstances, plan.pipeline)) {
      notices.push(
        `This run goes without insight ${id} (${describePlanChange(change)}), to check that it still holds.`,
      );
      continue;
    }
    if (!wouldChangePlan(adapted.plan, change, circumstances)) continue;
    const refusal = make(adapted, change, circumstances, `insight ${id}`);
    (refusal ? adapted.refused : adapted.applied).push(id);
    const why = applied?.by
      ? `${applied.by} applied it`
      : `${evidence.summary} (confidence ${insight.confidence.toFixed(2)})`;
    notices.push(
      refusal
        ? `Insight ${id} (${describePlanChange(change)}) is not followed, as ${refusal}.`
        : `Insight ${id} changed this run: ${describePlanChange(change)}. Why: ${why}. \`insights ignore ${id} REASON\` undoes it.`,
    );
  }
  const offered = relevant.filter((insight) => !isActive(insight) && ['suggested', 'applied'].includes(insight.status));
  for (const { id, change, evidence } of offered
    .sort((a, b) => b.confidence - a.confidence)
    .slice(0, SHOWN_SUGGESTIONS))
    notices.push(
      `Suggestion: ${describePlanChange(change)}. Why: ${evidence.summary}. \`insights apply ${id}\` takes it.`,
    );
  return active
    .filter(({ change }) => change.kind !== 'adjust_timeout' && change.kind !== 'reorder')
    .map(({ change }) => change.node);
}

function isDueForCheck(
  { id, change, applied }: Insight,
  { knowledge, rating }: Circumstances,
  pipeline: string,
): boolean {
  const every = CHECK_EVERY[change.kind];
  if (!every) return false;
  const latest = runsOfPipeline(knowledge, pipeline)
    .filter((run) => run.serial > (applied?.at ?? 0) && (!('rating' in change) || run.rating === rating))
    .slice(1 - every);
  return latest.length === every - 1 && latest.every((run) => run.applied.includes(id));
}

function playBandit(adapted: Adapted, circumstances: Circumstances, taken: ReadonlySet<string>): void {
  const { knowledge, settings, models, rating, head } = circumstances;
  const goal = settings.optimize_for;
  if (!goal) return;
  const runs = runsOfPipeline(knowledge, adapted.plan.pipeline).filter((run) => run.rating === rating);
  for (const node of adapted.plan.nodes.filter(({ id, model }) => model && !taken.has(id))) {
    const arms = modelStatsForNode(adapted.plan, node, models, runs);
    const played = runs.filter((run) => hasRun(findNodeRecord(run, node.id))).length;
    const pulled = pull(arms, { goal, runs: played, luck: deterministicRandom(head, node.id) });
    if (!pulled?.arm.model || pulled.arm === arms[0]) continue;
    const change: PlanChange = { kind: 'substitute_model', node: node.id, model: pulled.arm.model };
    if (make(adapted, change, circumstances, 'the bandit')) continue;
    const why = pulled.exploring ? 'to learn how that model does' : `as that has served the goal "${goal}" best`;
    adapted.notices.push(`\`optimize_for\` chose to ${describePlanChange(change)}, ${why}.`);
  }
}
