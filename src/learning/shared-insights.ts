// Shares a repository's insights with the other repositories of its installation, and adds theirs to the `insights`
// commands. Their suggestions are not stored in the repository until a maintainer applies or ignores one.

import { planWithPlaceholders } from '../authoring/validate.ts';
import { unique } from '../collections.ts';
import { messageOf } from '../errors.ts';
import { describePlanChange } from '../insights/plan-change.ts';
import type { InsightsReport } from '../insights/reports.ts';
import {
  insightHolds,
  insightsToShare,
  type SharedInsight,
  type SharedSuggestion,
  type SharingContext,
  suggestSharedInsights,
} from '../insights/sharing.ts';
import { upsertInsight } from '../insights/status.ts';
import { debugError } from '../log.ts';
import { CATALOGUE } from '../nodes/catalogue.ts';
import { hasErrors } from '../pipeline/problem.ts';
import { capitalize } from '../text/plain.ts';
import type { LearningContext } from './context.ts';
import type { InsightsRequest } from './parse-command.ts';
import { insightsConfigOf } from './run-hooks.ts';

/** One repository's access to what its installation shares. */
export interface InsightExchange {
  /** Replaces everything that this repository has shared. It never rejects. */
  share(insights: SharedInsight[]): Promise<void>;
  /** Returns one list for each other repository of the installation. */
  readOthers(): Promise<unknown[][]>;
}

export type ExchangeContext = Pick<LearningContext, 'store' | 'config' | 'model'> & { exchange: InsightExchange };

/** What these types do is written by each repository, so an insight about one says nothing about another. */
const GENERIC_TYPES = ['Command', 'CustomAgent', 'Orchestrator'];

async function readSharingContext(context: ExchangeContext): Promise<SharingContext | undefined> {
  const { config, store, model } = context;
  const data = config.configuration.insights.mode !== 'off' && (await store.readCached()).insights;
  if (!data) return undefined;
  const plans = unique([...config.triggered, ...data.runs.map(({ pipeline }) => pipeline)]).flatMap((name) => {
    const pipeline = config.pipelines.get(name);
    return (pipeline && !hasErrors(pipeline.problems) && planWithPlaceholders(config, pipeline, model).plan) || [];
  });
  const nodeTypes = CATALOGUE.map(({ name }) => name).filter((name) => !GENERIC_TYPES.includes(name));
  return { ...insightsConfigOf(context), data, plans, nodeTypes, now: Date.now() };
}

/** Call this after each job, so that an insight that no longer holds is no longer shared. It never rejects. */
export async function shareInsights(context: ExchangeContext): Promise<void> {
  if (hasErrors(context.config.problems)) return;
  try {
    const hasAny = (await context.store.readCached()).insights?.insights.some(insightHolds);
    const sharing = hasAny && (await readSharingContext(context));
    await context.exchange.share(sharing ? insightsToShare(sharing) : []);
  } catch (error) {
    debugError('sharing insights', error);
  }
}

/** Returns the suggestions that an `insights` command needs. If the command applies or ignores one, that one is stored. */
export async function prepareSharedSuggestions(
  context: ExchangeContext,
  request: InsightsRequest,
): Promise<SharedSuggestion[]> {
  const id = request.verb === 'apply' || request.verb === 'ignore' ? request.id.toLowerCase() : undefined;
  if ((!id && request.verb !== 'list') || hasErrors(context.config.problems)) return [];
  const sharing = await readSharingContext(context);
  if (!sharing) return [];
  const others = await context.exchange.readOthers().catch((error: unknown) => {
    debugError('reading shared insights', error);
    context.store.warn(`The suggestions from other repositories could not be read. ${messageOf(error)}`);
    return [];
  });
  const suggestions = suggestSharedInsights(sharing, others);
  const chosen = suggestions.find(({ insight }) => insight.id === id);
  if (!chosen) return id ? [] : suggestions;
  await context.store.update('Take a suggestion from other repositories', ({ insights }) => {
    if (insights) upsertInsight(insights, { ...chosen.insight, status: 'suggested' });
  });
  return [];
}

export function withSharedSuggestions(report: InsightsReport, suggestions: SharedSuggestion[]): InsightsReport {
  if (suggestions.length === 0) return report;
  const items = suggestions.map(({ insight: { id, change, pipeline }, repositories }): [string, string] => [
    `\`${id}\` ${capitalize(describePlanChange(change))}, in ${pipeline}: suggested`,
    `This holds in ${repositories} other repositories of this installation. \`insights apply ${id}\` applies it here.`,
  ]);
  return { ...report, sections: [...report.sections, { title: 'Suggested by other repositories', items }] };
}
