// Carries out `insights …` and `remember`.
import { SluiceError } from '../errors.ts';
import { type InsightsData, runsOfPipeline } from '../insights/data.ts';
import { resolveModelName } from '../insights/experiments.ts';
import {
  applyInsight,
  dropInsight,
  findInsight,
  forgetByName,
  type InsightEditContext,
  recordInsight,
  releaseInsight,
  type Steered,
} from '../insights/maintainer-actions.ts';
import { existingCodeLinks, upsertMemory } from '../insights/memories.ts';
import { optimizePlan } from '../insights/optimize.ts';
import {
  historyReport,
  type InsightsReport,
  insightListReport,
  optimizedPlanReport,
  qualityReport,
  singleInsightReport,
} from '../insights/reports.ts';
import { CATALOGUE } from '../nodes/catalogue.ts';
import { buildPlan } from '../pipeline/plan/build-plan.ts';
import type { Plan } from '../pipeline/plan/plan.ts';
import { formatProblem, hasErrors } from '../pipeline/problem.ts';
import type { Reply } from '../report/view.ts';
import type { IntentOf } from '../runs/intent.ts';
import { findPipeline } from '../runs/plan-run.ts';
import type { JobContext } from '../runs/ports.ts';
import { DEFAULT_PIPELINE } from '../runs/select-pipelines.ts';
import { INSIGHTS_NOT_SAVED } from '../store/insights-file.ts';
import { markHandled, type StoredState } from '../store/record.ts';
import { redactDeep } from '../text/redact-deep.ts';
import { resolveCodeLinks } from './code-links.ts';
import type { InsightsRequest } from './parse-command.ts';
import { rulesOf } from './run-hooks.ts';

type Request<Verb extends InsightsRequest['verb']> = InsightsRequest & { verb: Verb };
type Answer = InsightsReport | { refusal: string };

const SHEETS = { list: insightListReport, history: historyReport, quality: qualityReport };
const OFF = '`insights.mode` is off, so no run records or uses any of this.';

export async function answerInsights(
  job: JobContext,
  { request: given, person }: IntentOf<'insights'>,
): Promise<Reply> {
  const { store, redactor } = job.platform;
  const { problems, configuration } = job.project;
  if (hasErrors(problems))
    return { kind: 'refusal', reason: 'The configuration has errors.', errors: problems.map(formatProblem) };
  const request = redactDeep(given, redactor.redact);
  const knowledgeIn = ({ insights: knowledge }: StoredState): InsightsData => {
    if (!knowledge) throw new SluiceError('usage', store.warnings().join(' '));
    return knowledge;
  };

  /** Makes a change once, however often its request is delivered. */
  async function save(change: (steerer: InsightEditContext) => Answer): Promise<Answer> {
    const answer = await store.update(`Take in ${request.verb}`, (state) => {
      const knowledge = knowledgeIn(state);
      if (state.record.handled.includes(person.id)) return insightListReport(knowledge);
      markHandled(state.record, person.id);
      const plansOf = (pipeline?: string): Plan[] => (pipeline ? [planOf(job, pipeline)] : plansInUse(job, knowledge));
      return change({ knowledge, by: person.by, now: Date.now(), models: rulesOf(job).models, plansOf });
    });
    const unsaved =
      store.readOnlyReason() ?? store.warnings().find((warning) => warning.startsWith(INSIGHTS_NOT_SAVED));
    return unsaved ? { refusal: unsaved } : answer;
  }

  async function answer(): Promise<Answer> {
    switch (request.verb) {
      case 'list':
      case 'history':
      case 'quality':
        return SHEETS[request.verb](knowledgeIn(await store.read()));
      case 'optimize':
        return bestPlan(job, knowledgeIn(await store.read()), request);
      case 'remember':
        return save(await memorize(job, knowledgeIn(await store.read()), request));
      case 'forget':
        return save((steerer) => {
          forgetByName(steerer, request.id);
          return { sections: [{ text: `\`${request.id}\` is forgotten.` }], json: { forgotten: request.id } };
        });
      default:
        return save((steerer) => {
          const steered = steer(steerer, request);
          if ('refusal' in steered) return steered;
          const sheet = singleInsightReport(steered);
          if (steered.status === 'suggested')
            sheet.sections.push({ text: `\`insights apply ${steered.id}\` puts it to use.` });
          return sheet;
        });
    }
  }

  try {
    const sheet = await answer();
    if ('refusal' in sheet) return { kind: 'refusal', reason: sheet.refusal };
    const remarks = [...store.warnings().map(redactor.redact), ...(configuration.insights.mode === 'off' ? [OFF] : [])];
    return {
      kind: 'insights',
      report: { ...sheet, sections: [...sheet.sections, ...remarks.map((text) => ({ text }))] },
    };
  } catch (error) {
    if (!(error instanceof SluiceError) || (error.kind !== 'usage' && error.kind !== 'configuration')) throw error;
    return { kind: 'refusal', reason: error.message };
  }
}

function steer(steerer: InsightEditContext, request: InsightsRequest): Steered {
  if (request.verb === 'record') {
    const { change, pipeline } = request;
    const named =
      change.kind === 'substitute_model'
        ? { ...change, model: resolveModelName(change.model, steerer.models) }
        : change;
    return recordInsight(steerer, named, pipeline);
  }
  const insight = findInsight(steerer.knowledge, 'id' in request ? request.id : '');
  if (request.verb === 'apply') return applyInsight(steerer, insight);
  if (request.verb === 'release') return releaseInsight(steerer, insight);
  return request.verb === 'ignore'
    ? dropInsight(steerer, insight, 'ignored', request.reason)
    : dropInsight(steerer, insight, 'retired');
}

function planOf({ platform, project }: JobContext, name: string): Plan {
  const { configuration } = project;
  const params = configuration.triggers.find(({ pipeline }) => pipeline === name)?.params ?? {};
  return buildPlan({
    pipeline: findPipeline(project, name),
    configuration,
    types: CATALOGUE,
    params,
    model: platform.execution.model,
  });
}

/** One that cannot be planned here is passed over: the guards are met again whenever a run is planned. */
function plansInUse(job: JobContext, { runs }: InsightsData): Plan[] {
  return [...new Set([...job.project.triggered, ...runs.map(({ pipeline }) => pipeline)])].flatMap((name) => {
    try {
      return planOf(job, name);
    } catch (error) {
      if (error instanceof SluiceError) return [];
      throw error;
    }
  });
}

function bestPlan(job: JobContext, knowledge: InsightsData, request: Request<'optimize'>): Answer {
  const { models, settings } = rulesOf(job);
  const {
    pipeline = job.project.triggered[0] ?? DEFAULT_PIPELINE,
    goal = settings.optimize_for ?? 'balanced',
    limits,
  } = request;
  const [plan, runs] = [planOf(job, pipeline), runsOfPipeline(knowledge, pipeline)];
  if (runs.length === 0)
    return { refusal: `No run of ${pipeline} has been recorded, so there is nothing to choose by.` };
  const proposal = optimizePlan(plan, { runs, models, goal, limits });
  if (proposal) return optimizedPlanReport(pipeline, goal, proposal);
  return {
    refusal: `No plan for ${pipeline} is known to meet those limits. \`insights quality\` shows what each node does.`,
  };
}

/** Reads the code, and gives the change that stores the memory. */
async function memorize(
  { platform, subject }: JobContext,
  knowledge: InsightsData,
  request: Request<'remember'>,
): Promise<(steerer: InsightEditContext) => InsightsReport> {
  const { text, kind } = request;
  const given = request.paths.length + request.symbols.length > 0 ? request : existingCodeLinks(knowledge, text);
  const source = await platform.repository.fetchSource(subject, subject.baseBranch ? undefined : subject.head);
  const ties = await resolveCodeLinks(source, { text, paths: given.paths, symbols: given.symbols });
  return ({ knowledge: newest, by, now }) => {
    const { memory, known } = upsertMemory(newest, { kind, text, ...ties, by, at: now });
    const { id, paths, symbols } = memory;
    const about = [...paths, ...symbols].map((tie) => `\`${tie}\``).join(', ');
    const told = `${known ? 'Already known, and now confirmed,' : 'Remembered'} as \`${id}\`, for ${about ? `changes to ${about}` : 'every change'}.`;
    return {
      sections: [{ text: `${told} \`insights forget ${id}\` drops it.` }],
      json: { id, kind, text, paths, symbols, known },
    };
  };
}
