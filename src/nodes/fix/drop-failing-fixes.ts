import { keptFixes } from '../../engine/fixes.ts';
import type { DroppedFix, Fix, TreeTestResult } from '../../engine/result.ts';
import { truncateStart } from '../../text/plain.ts';
import type { NodeContext } from '../node-context.ts';
import { bisect } from '../shared/bisect.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { treeWith } from './partial-tree.ts';

type Checked = TreeTestResult & { log?: string };

type Dropping<Trial> = { kept: Trial; dropped: DroppedFix[]; log?: string } | { repair: string[]; feedback: string };

/**
 * For a patch that fails a check which the pull request's commit passes: finds the fixes at fault in at most `maxRuns` more test runs. A
 * model's fix goes back to it once; after that, it is dropped like any other.
 */
export async function dropFailingFixes<Trial extends Checked>(
  context: NodeContext,
  {
    head,
    patched,
    test,
    maxRuns,
  }: { head: Trial; patched: Trial; test(tree: string): Promise<Trial>; maxRuns: number },
): Promise<Dropping<Trial>> {
  const trials = new Map([head, patched].map((trial) => [trial.tree, trial]));
  let kept = head;
  const { faulty, untried } = await bisect(
    keptFixes(context.ancestors),
    async (fixes): Promise<{ reason: string; log?: string } | undefined> => {
      const tree = await treeWith(context, fixes);
      if (!tree) return { reason: 'it builds on a fix that was dropped' };
      const trial = trials.get(tree) ?? (await test(tree));
      trials.set(tree, trial);
      if (trial.outcome === 'failed') return { reason: `with it, ${trial.detail}`, log: trial.log };
      kept = trial;
      return undefined;
    },
    () => trials.size - 2 >= maxRuns,
  );

  const repairable = context.ancestors.filter(
    ({ result, feedback }) =>
      faulty.some(({ item }) => item.byModel && result?.fixes?.includes(item)) &&
      !feedback.some(({ from }) => from === context.node.id),
  );
  if (repairable.length > 0) {
    const accounts = faulty
      .filter(({ item }) => item.byModel)
      .map(({ item, evidence }) =>
        paragraphs(
          `The fix "${item.title}" broke a check: ${evidence.reason}.`,
          truncateStart(evidence.log ?? '', 3000),
        ),
      );
    const attempt = `The whole attempt:\n${repairable[0]?.result?.patch?.preview.slice(0, 6000)}`;
    return { repair: repairable.map(({ id }) => id), feedback: paragraphs(...accounts.slice(0, 3), attempt) };
  }

  const drop = ({ id, title, paths }: Fix, reason: string): DroppedFix => ({ id, title, paths, reason });
  const dropped = [
    ...faulty.map(({ item, evidence }) => drop(item, evidence.reason)),
    ...untried.map((fix) =>
      drop(fix, `with the whole patch, ${patched.detail}, and no test run was left to clear this fix`),
    ),
  ];
  return { kept, dropped, log: faulty.find(({ evidence }) => evidence.log)?.evidence.log ?? patched.log };
}
