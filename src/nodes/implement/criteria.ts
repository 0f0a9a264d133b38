import { keptFixes, testResultForTree } from '../../engine/fixes.ts';
import type { FullNodeContext } from '../node-context.ts';
import type { WorkPlan } from './work-plan.ts';

export interface CriterionResult {
  text: string;
  status: 'met' | 'not met' | 'needs a person';
  evidence: string;
}

/** An issue's criteria: the list under a heading that names them, or else its task list. */
export async function parseAcceptanceCriteria(markdown: string): Promise<string[]> {
  const [{ fromMarkdown }, { toString: textOf }] = await Promise.all([
    import('mdast-util-from-markdown'),
    import('mdast-util-to-string'),
  ]);
  const [named, ticked]: [string[], string[]] = [[], []];
  let under = false;
  for (const block of fromMarkdown(markdown.slice(0, 20_000)).children) {
    const isTitle = block.type === 'heading' || (block.type === 'paragraph' && textOf(block).length < 40);
    if (isTitle) under = /acceptance|criteria|done when|definition of done/i.test(textOf(block));
    for (const text of block.type === 'list'
      ? block.children.map((item) => textOf(item, { includeHtml: false }))
      : []) {
      const bare = text.replace(/^\[[ xX]\]\s*/, '');
      if (under) named.push(bare);
      else if (bare !== text) ticked.push(bare);
    }
  }
  return named.length > 0 ? named : ticked;
}

/** A plan's criteria, judged by what commands showed of the tasks that serve them. No model is asked. */
export function checkPlanCriteria({ ancestors, tree }: FullNodeContext<unknown>, plan: WorkPlan): CriterionResult[] {
  const items = ancestors.flatMap((node) => node.progress?.items ?? []);
  const standing = keptFixes(ancestors);
  const tests = testResultForTree(ancestors, tree);
  return plan.criteria.map(({ id, text }): CriterionResult => {
    const serving = plan.tasks
      .filter((task) => task.criteria.includes(id))
      .map((task) => ({
        task,
        item: items.find((item) => item.id === task.id),
        kept: standing.some((fix) => fix.title.startsWith(`${task.id}: `)),
      }));
    const missing = serving.find(({ item, kept }) => item?.state !== 'done' || !kept);
    if (missing) {
      const cause =
        missing.item?.state === 'done' ? 'was dropped from the patch' : `is not done. ${missing.item?.detail ?? ''}`;
      return { text, status: 'not met', evidence: `${missing.task.id} ${cause}`.trim() };
    }
    const proven = serving.filter(({ task }) => task.verify === 'test');
    const unseen = serving.find(({ item }) => !item?.detail);
    if (unseen || proven.length === 0)
      return {
        text,
        status: 'needs a person',
        evidence: `No test shows it: ${(unseen ?? serving[0])?.task.id} is verified by ${(unseen ?? serving[0])?.task.verify}`,
      };
    if (tests.outcome !== 'passed')
      return { text, status: 'needs a person', evidence: `The whole change is untested: ${tests.detail}` };
    return { text, status: 'met', evidence: proven.map(({ task, item }) => `${task.id}: ${item?.detail}`).join('; ') };
  });
}
