// Reads acceptance criteria from an issue, and checks a plan's criteria against the results of its tasks.

import { keptFixes, testResultForTree } from '../../engine/fixes.ts';
import type { NodeContext } from '../node-context.ts';
import { taskFixPrefix, type WorkPlan } from './work-plan.ts';

/** One entry of the AcceptanceChecker's `criteria` result. */
export interface CriterionResult {
  text: string;
  status: 'met' | 'not met' | 'needs a person';
  evidence: string;
}

/** Returns the list under a heading such as "Acceptance criteria". If there is none, returns the task list. */
export async function parseAcceptanceCriteria(markdown: string): Promise<string[]> {
  const [{ fromMarkdown }, { toString: textOf }] = await Promise.all([
    import('mdast-util-from-markdown'),
    import('mdast-util-to-string'),
  ]);
  const criteria: string[] = [];
  const checkboxes: string[] = [];
  let isUnderCriteriaHeading = false;
  for (const block of fromMarkdown(markdown.slice(0, 20_000)).children) {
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
export function checkPlanCriteria({ ancestors, tree }: NodeContext, plan: WorkPlan): CriterionResult[] {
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
      return { text, status: 'needs a person', evidence: `No test shows it: ${id} is verified by ${verify}` };
    }
    if (tests.outcome !== 'passed')
      return { text, status: 'needs a person', evidence: `The whole change is untested: ${tests.detail}` };
    return { text, status: 'met', evidence: tested.map(({ task, item }) => `${task.id}: ${item?.detail}`).join('; ') };
  });
}
