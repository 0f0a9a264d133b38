// The `insights` commands that show or change learned rules.

import type { InsightsData } from '../insights/data.ts';
import type { InsightEditContext } from '../insights/maintainer-actions.ts';
import { type InsightsReport, insightListReport } from '../insights/reports.ts';
import { applyRule, forgetRule } from '../insights/rules/edit.ts';
import { type LearnedRule, listRules } from '../insights/rules/learn.ts';
import { isExportable, renderGuidelines, ruleItem, ruleJson } from '../insights/rules/reports.ts';
import { decodeInsightsFile } from '../store/insights-file.ts';
import { STATE_BRANCH } from '../store/store.ts';
import { type LearningContext, usesInsights } from './context.ts';
import { withRecentVotes } from './thread-feedback.ts';

/** Returns the rules of the job's own state, and in a local clone also the rules that were learned on GitHub. */
async function readRules(
  context: LearningContext,
  data: InsightsData,
): Promise<{ own: LearnedRule[]; fetched: LearnedRule[] }> {
  const { mode } = context.config.configuration.insights;
  // A clone has no state key, so the signature is not checked. These rules are only printed, and no run uses them.
  const { insights } = decodeInsightsFile(await context.readFetchedInsights?.(), { keys: [], scope: '' });
  return {
    own: listRules(usesInsights(context) ? await withRecentVotes(context, data) : data, mode),
    fetched: insights ? listRules(insights, mode) : [],
  };
}

export async function listInsightsAndRules(context: LearningContext, data: InsightsData): Promise<InsightsReport> {
  const { own, fetched } = await readRules(context, data);
  const report = insightListReport(data, [...own, ...fetched]);
  if (fetched.length > 0) {
    const ids = fetched.map(({ id }) => id).join(', ');
    const advice = 'To change one, comment the command on a pull request.';
    report.sections.push({
      text: `These rules are from origin/${STATE_BRANCH}, and apply on GitHub: ${ids}. ${advice}`,
    });
  }
  return report;
}

export async function exportRules(context: LearningContext, data: InsightsData): Promise<InsightsReport> {
  const { own, fetched } = await readRules(context, data);
  const rules = [...own, ...fetched].filter(isExportable);
  const markdown = renderGuidelines(rules);
  return { sections: [{ markdownFile: markdown }], json: { markdown, rules: rules.map(ruleJson) } };
}

/** `apply` and `release` turn a rule on. `forget`, `ignore` and `retire` turn it off. */
export function editRule(context: InsightEditContext, { verb, id }: { verb: string; id: string }): InsightsReport {
  const turnsOn = verb === 'apply' || verb === 'release';
  const rule = turnsOn ? applyRule(context, id) : forgetRule(context, id);
  const json = turnsOn ? ruleJson(rule) : { forgotten: rule.id };
  return { sections: [{ items: [ruleItem(rule)] }], json };
}
