import { Type } from '@sinclair/typebox';
import { UNTRUSTED_DATA_RULE, wrapUntrustedProse } from '../../agent/untrusted.ts';
import { keptFixes, testResultForTree } from '../../engine/fixes.ts';
import { skippedResult } from '../../engine/result.ts';
import { countTests, isTestPath, testMayBeSkipped } from '../../policy/weakened-tests.ts';
import { pluralize } from '../../text/format.ts';
import { splitLines } from '../../text/lines.ts';
import { capitalize } from '../../text/plain.ts';
import { defineNode } from '../define-node.ts';
import { parseMarkdown } from '../generate/shared/markdown-links.ts';
import type { ModelContext, NodeContext } from '../node-context.ts';
import { findQuotedLine, numberLines, parseQuote } from '../review/quotes.ts';
import { readScopeOverview } from '../review/scope.ts';
import { booleanKey } from '../shared/config-keys.ts';
import { askNodeModel } from '../shared/model.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { findWorkPlan, taskFixPrefix, type WorkPlan } from './work-plan.ts';

const SYSTEM_PROMPT = `You check a change against the acceptance criteria of its issue. For each, say whether the change \
meets it. If it does, find the test that shows so, and give its file and the exact line that declares it. If no test \
shows it, leave the test out: a person will check. If it is not met, say what is missing.
${UNTRUSTED_DATA_RULE}`;

const ANSWER = Type.Object({
  criteria: Type.Array(
    Type.Object({
      criterion: Type.Integer(),
      reason: Type.String(),
      met: Type.Boolean(),
      test_path: Type.Optional(Type.String()),
      test_line: Type.Optional(Type.String()),
    }),
  ),
});

const MAX_CRITERIA = 40;

export const acceptanceChecker = defineNode({
  name: 'AcceptanceChecker',
  description:
    "Checks the change against the acceptance criteria of a Planner's plan or of the pull request's linked issue. A criterion is met only if a passing test shows it.",
  capabilities: ['read'],
  model: { need: 'optional', tier: 'standard' },
  role: () => 'check',
  resultKeys: ['criteria', 'all_met'],
  keys: { fail_on_unmet: booleanKey(false, 'Fail the verdict if a criterion is not met. Later nodes still run.') },
  async run(context) {
    const planned = findWorkPlan(context.ancestors);
    const results = planned ? checkPlanCriteria(context, planned.plan) : await checkLinkedIssueCriteria(context);
    if (results.length === 0) return skippedResult('No linked issue has acceptance criteria');
    const withStatus = (status: CriterionResult['status']): CriterionResult[] =>
      results.filter((item) => item.status === status);
    const unmet = withStatus('not met').length;
    const unverified = withStatus('needs a person').length;
    let summary = `${withStatus('met').length} of ${pluralize(results.length, 'criterion', 'criteria')} met`;
    if (unmet > 0) summary += `, ${unmet} not met`;
    if (unverified > 0) summary += `, ${unverified} for a person to check`;
    const parts = (['not met', 'needs a person', 'met'] as const).map((status) => ({
      heading: capitalize(status),
      items: withStatus(status).map(({ text, evidence }) => `${text} — ${evidence}`),
    }));
    return {
      status: 'success',
      summary,
      data: { criteria: results, all_met: unmet + unverified === 0 },
      attachment: { digest: '', title: `Acceptance: ${summary}`, parts: parts.filter(({ items }) => items.length > 0) },
      pullRequest: { draft: unmet > 0 },
      headFailure: context.config.fail_on_unmet && unmet > 0 ? summary : undefined,
    };
  },
});

/** Asks the model for the test that shows each criterion, and then verifies that the test exists, runs and passed. */
async function checkLinkedIssueCriteria(context: ModelContext): Promise<CriterionResult[]> {
  const { model, config, files, tree } = context;
  const all = (await Promise.all((await context.readLinkedIssues()).map(parseAcceptanceCriteria))).flat();
  const excess = all.length - MAX_CRITERIA;
  if (excess > 0) context.reportSkipped(pluralize(excess, 'criterion', 'criteria'), `only ${MAX_CRITERIA} are checked`);
  const criteria = all.slice(0, MAX_CRITERIA);
  if (!model || criteria.length === 0)
    return criteria.map((text) => needsPerson(text, 'No model is configured to look for its test'));

  const numbered = criteria.map((text, index) => `${index + 1}. ${text}`).join('\n');
  const overview = await readScopeOverview(context);
  const prompt = paragraphs(overview.text, wrapUntrustedProse('criteria', numbered));
  const system = paragraphs(SYSTEM_PROMPT, config.instructions);
  const { criteria: answers } = await askNodeModel(context, { system, prompt, maxTokens: 4096 }, ANSWER);
  const tests = testResultForTree(context.ancestors, tree);
  return Promise.all(
    criteria.map(async (text, index): Promise<CriterionResult> => {
      const answer = answers.find(({ criterion }) => criterion === index + 1);
      if (!answer) return needsPerson(text, 'No test shows it. The model did not check it');
      const { met, reason, test_path: path = '', test_line: quote = '' } = answer;
      if (!met) return { text, status: 'not met', evidence: reason };
      const lines = splitLines(isTestPath(path) ? await files.read(path) : undefined);
      const line = findQuotedLine(numberLines(lines), parseQuote(quote), 1);
      if (line === undefined || countTests(Buffer.from(lines[line - 1] ?? '')).cases === 0)
        return needsPerson(text, `No test shows it. ${reason}`);
      if (testMayBeSkipped(lines, line))
        return needsPerson(text, `${path}:${line} should show it, but it may be skipped`);
      if (tests.outcome !== 'passed') return needsPerson(text, `${path}:${line} should show it, but ${tests.detail}`);
      return { text, status: 'met', evidence: `The test at ${path}:${line}, in a suite that passed` };
    }),
  );
}

/** One entry of the AcceptanceChecker's `criteria` result. */
interface CriterionResult {
  text: string;
  status: 'met' | 'not met' | 'needs a person';
  evidence: string;
}

function needsPerson(text: string, evidence: string): CriterionResult {
  return { text, status: 'needs a person', evidence };
}

/** Returns the list under a heading such as "Acceptance criteria". If there is none, returns the issue's task list. */
async function parseAcceptanceCriteria(markdown: string): Promise<string[]> {
  const { blocks, textOf } = await parseMarkdown(markdown.slice(0, 20_000));
  const criteria: string[] = [];
  const checkboxes: string[] = [];
  let isUnderCriteriaHeading = false;
  for (const block of blocks) {
    const isTitle = block.type === 'heading' || (block.type === 'paragraph' && textOf(block).length < 40);
    if (isTitle) isUnderCriteriaHeading = /acceptance|criteria|done when|definition of done/i.test(textOf(block));
    if (block.type !== 'list') continue;
    for (const item of block.children) {
      const text = textOf(item, { includeHtml: false });
      const withoutCheckbox = text.replace(/^\[[ xX]\]\s*/, '');
      if (isUnderCriteriaHeading) criteria.push(withoutCheckbox);
      else if (withoutCheckbox !== text) checkboxes.push(withoutCheckbox);
    }
  }
  return criteria.length > 0 ? criteria : checkboxes;
}

/** Checks each criterion against the results of the tasks that implement it. It calls no model. */
function checkPlanCriteria({ ancestors, tree }: NodeContext, plan: WorkPlan): CriterionResult[] {
  const items = ancestors.flatMap((node) => node.progress?.items ?? []);
  const fixes = keptFixes(ancestors);
  const tests = testResultForTree(ancestors, tree);
  return plan.criteria.map(({ id, text }): CriterionResult => {
    const tasks = plan.tasks
      .filter((task) => task.criteria.includes(id))
      .map((task) => ({
        task,
        item: items.find((item) => item.id === task.id),
        kept: fixes.some((fix) => fix.title.startsWith(taskFixPrefix(task))),
      }));
    const missing = tasks.find(({ item, kept }) => item?.state !== 'done' || !kept);
    if (missing) {
      const cause =
        missing.item?.state === 'done' ? 'was dropped from the patch' : `is not done. ${missing.item?.detail ?? ''}`;
      return { text, status: 'not met', evidence: `${missing.task.id} ${cause}`.trim() };
    }
    const tested = tasks.filter(({ task }) => task.verify === 'test');
    const unverified = tasks.find(({ item }) => !item?.detail);
    if (unverified || tested.length === 0) {
      const { id, verify } = (unverified ?? tasks[0])?.task ?? {};
      return needsPerson(text, `No test shows it: ${id} is verified by ${verify}`);
    }
    if (tests.outcome !== 'passed') return needsPerson(text, `The whole change is untested: ${tests.detail}`);
    return { text, status: 'met', evidence: tested.map(({ task, item }) => `${task.id}: ${item?.detail}`).join('; ') };
  });
}
