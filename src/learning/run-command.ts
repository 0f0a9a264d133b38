// Runs the commands `insights …` and `remember`.

import { DEFAULT_PIPELINE, findPipeline } from '../authoring/repository-config.ts';
import { unique } from '../collections.ts';
import type { RunSubject } from '../engine/subject.ts';
import { SluiceError, usageError } from '../errors.ts';
import { type InsightsData, runsOfPipeline } from '../insights/data.ts';
import { editInsight, forgetByName, type InsightEditContext } from '../insights/maintainer-actions.ts';
import { existingCodeLinks, upsertMemory } from '../insights/memories.ts';
import { optimizePlan } from '../insights/model-selection.ts';
import {
  historyReport,
  type InsightsReport,
  insightListReport,
  memoryReport,
  optimizedPlanReport,
  qualityReport,
  singleInsightReport,
} from '../insights/reports.ts';
import { isRuleId } from '../insights/rules/edit.ts';
import { CATALOGUE } from '../nodes/catalogue.ts';
import { buildPlan } from '../pipeline/plan/build-plan.ts';
import type { Plan } from '../pipeline/plan/plan.ts';
import { formatProblem, hasErrors } from '../pipeline/problem.ts';
import type { Reply } from '../report/view.ts';
import { INSIGHTS_NOT_SAVED } from '../store/insights-file.ts';
import { markHandled, type StoredState } from '../store/record.ts';
import { redactDeep } from '../text/redact-deep.ts';
import type { WorkspaceSource } from '../workspace/workspace.ts';
import { resolveCodeLinks } from './code-links.ts';
import type { LearningContext } from './context.ts';
import type { InsightsRequest, OptimizeRequest } from './parse-command.ts';
import { editRule, exportRules, listInsightsAndRules } from './rule-commands.ts';
import { insightsConfigOf } from './run-hooks.ts';

interface InsightsCommandContext extends LearningContext {
  /** Fetches the subject's commits. The merge base is computed unless it is given. */
  source(subject: RunSubject, mergeBase?: string): Promise<WorkspaceSource>;
}

/** The maintainer who gave the command. `id` is the same each time that the command is delivered. */
interface Sender {
  id: string;
  by: string;
}

const REPORTS = { history: historyReport, quality: qualityReport };

export async function runInsightsCommand(
  context: InsightsCommandContext,
  request: InsightsRequest,
  sender: Sender,
): Promise<Reply> {
  const { store, redactor, config } = context;
  if (hasErrors(config.problems))
    return { kind: 'refusal', reason: 'The configuration has errors.', errors: config.problems.map(formatProblem) };
  try {
    const report = await execute(context, redactDeep(request, redactor.redact), sender);
    // The export is saved as a file, so nothing is added to it.
    if (request.verb === 'export') return { kind: 'insights', report };
    for (const warning of store.warnings()) report.sections.push({ text: redactor.redact(warning) });
    if (config.configuration.insights.mode === 'off')
      report.sections.push({ text: '`insights.mode` is off, so no run records or uses any of this.' });
    return { kind: 'insights', report };
  } catch (error) {
    if (!(error instanceof SluiceError) || (error.kind !== 'usage' && error.kind !== 'configuration')) throw error;
    return { kind: 'refusal', reason: error.message };
  }
}

/** Throws a usage error if the command is refused. */
async function execute(
  context: InsightsCommandContext,
  request: InsightsRequest,
  sender: Sender,
): Promise<InsightsReport> {
  const { store, subject } = context;

  function insightsIn({ insights }: StoredState): InsightsData {
    if (!insights) throw usageError(store.warnings().join(' '));
    return insights;
  }

  /** Saves the edit once, even if the command is delivered again. */
  async function save(
    edit: (context: InsightEditContext) => InsightsReport | { refusal: string },
  ): Promise<InsightsReport> {
    const result = await store.update(`Update the insights: ${request.verb}`, (state) => {
      const data = insightsIn(state);
      if (state.record.handled.includes(sender.id)) return insightListReport(data);
      markHandled(state.record, sender.id);
      const plansFor = (name?: string): Plan[] => (name ? [planPipeline(context, name)] : plansInUse(context, data));
      return edit({ ...insightsConfigOf(context), data, by: sender.by, now: Date.now(), plansFor });
    });
    const notSaved =
      store.readOnlyReason() ?? store.warnings().find((warning) => warning.startsWith(INSIGHTS_NOT_SAVED));
    if (notSaved) throw usageError(notSaved);
    if ('refusal' in result) throw usageError(result.refusal);
    return result;
  }

  if ('id' in request && isRuleId(request.id)) return save((editContext) => editRule(editContext, request));
  switch (request.verb) {
    case 'list':
      return listInsightsAndRules(context, insightsIn(await store.read()));
    case 'export':
      return exportRules(context, insightsIn(await store.read()));
    case 'history':
    case 'quality':
      return REPORTS[request.verb](insightsIn(await store.read()));
    case 'optimize':
      return optimize(context, insightsIn(await store.read()), request);
    case 'remember': {
      const { text, kind } = request;
      const existing = existingCodeLinks(insightsIn(await store.read()), text);
      const given = request.paths.length + request.symbols.length > 0 ? request : existing;
      const source = await context.source(subject, subject.baseBranch ? undefined : subject.head);
      const links = await resolveCodeLinks(source, text, given);
      return save(({ data, by, now }) => memoryReport(upsertMemory(data, { kind, text, ...links, by, at: now })));
    }
    case 'forget':
      return save((editContext) => {
        forgetByName(editContext, request.id);
        return { sections: [{ text: `\`${request.id}\` is forgotten.` }], json: { forgotten: request.id } };
      });
    default:
      return save((editContext) => {
        const result = editInsight(editContext, request);
        return 'refusal' in result ? result : singleInsightReport(result);
      });
  }
}

function planPipeline({ config, model }: LearningContext, name: string): Plan {
  const { configuration } = config;
  const params = configuration.triggers.find(({ pipeline }) => pipeline === name)?.params ?? {};
  return buildPlan({ pipeline: findPipeline(config, name), configuration, types: CATALOGUE, params, model });
}

/** Leaves out a pipeline that cannot be planned here. That is safe, because every run checks the guards again. */
function plansInUse(context: LearningContext, { runs }: InsightsData): Plan[] {
  return unique([...context.config.triggered, ...runs.map(({ pipeline }) => pipeline)]).flatMap((name) => {
    try {
      return planPipeline(context, name);
    } catch (error) {
      if (error instanceof SluiceError) return [];
      throw error;
    }
  });
}

function optimize(context: LearningContext, data: InsightsData, request: OptimizeRequest): InsightsReport {
  const { models, settings } = insightsConfigOf(context);
  const pipeline = request.pipeline ?? context.config.triggered[0] ?? DEFAULT_PIPELINE;
  const goal = request.goal ?? settings.optimize_for ?? 'balanced';
  const plan = planPipeline(context, pipeline);
  const runs = runsOfPipeline(data, pipeline);
  if (runs.length === 0)
    throw usageError(`No run of ${pipeline} has been recorded, so there is nothing to compare. Run it first.`);
  const best = optimizePlan(plan, { runs, models, goal, limits: request.limits });
  if (best) return optimizedPlanReport(pipeline, goal, best);
  throw usageError(
    `No plan for ${pipeline} is known to meet those limits. \`insights quality\` shows each node's cost, time and quality.`,
  );
}
