// Has a model repair a failing check, in a few rounds. Each round starts from the node's own tree, so that a wrong attempt
// leaves nothing behind. A repair is returned only if it evades no check and the checks then pass.

import { hashJson } from '../../hash.ts';
import { type CheckScripts, findChangedExpectations, findEvasions } from '../../policy/evasions.ts';
import { pluralize } from '../../text/format.ts';
import { readChange } from '../../workspace/change.ts';
import { applyFixes, diffAsSplices } from '../fix/splices.ts';
import type { EditContext, FixCandidate, ModelContext } from '../node-context.ts';
import { askForRepair, type FailedAttempt, type RepairFailure, type RepairProposal } from './ask-for-repair.ts';

/** What to repair, and how to tell whether a tree is repaired. */
export interface RepairTask {
  failure: RepairFailure;
  scripts: CheckScripts;
  /** Returns undefined if the checks pass on `tree`. */
  check(tree: string): Promise<RepairFailure | undefined>;
}

/** `diagnosis` is the model's sentence on the cause, and `reason` is a clause that says why there is no repair. */
export type RepairOutcome = { fix: FixCandidate; tree: string } | { reason: string; diagnosis?: string };

type RepairContext = ModelContext & EditContext;
type StoredRepair = Omit<RepairProposal, 'tree'> & Pick<FixCandidate, 'splices'>;

export async function repair(context: RepairContext, task: RepairTask, maxRounds: number): Promise<RepairOutcome> {
  const { cache, run, node } = context;
  // After a person has rejected a patch, the same repair must not come back.
  const rejections = node.feedback.filter(({ from }) => run.nodes.get(from)?.role !== 'check');
  const key = `repair:${hashJson([context.tree, task.failure.summary, context.model?.model.id, rejections], 16)}`;
  const stored = cache.get(key) as StoredRepair | undefined;
  if (stored) {
    const outcome = await judge(context, task, { ...stored, tree: await applyFixes(context.openDraft(), [stored]) });
    if ('fix' in outcome) return outcome;
  }

  const failure = rememberFailure(context, `${key}:0`, task.failure);
  const attempts: FailedAttempt[] = [];
  let diagnosis: string | undefined;
  while (attempts.length < maxRounds) {
    const proposal = await askForRepair(context, failure, attempts);
    diagnosis = proposal.cause || diagnosis;
    if (proposal.tree === context.tree && !proposal.editError) {
      if (attempts.length === 0) return { reason: 'the model changed nothing', diagnosis };
      break;
    }
    const outcome = await judge(context, task, proposal);
    if ('fix' in outcome) {
      cache.set(key, {
        title: proposal.title,
        cause: proposal.cause,
        splices: outcome.fix.splices,
      } satisfies StoredRepair);
      return outcome;
    }
    attempts.push({ tree: proposal.tree, ...rememberFailure(context, `${key}:${proposal.tree}`, outcome) });
  }
  const which = attempts.length === 1 ? "the model's attempt" : `the last of ${pluralize(attempts.length, 'attempt')}`;
  return { reason: `${which} was discarded, because ${attempts.at(-1)?.summary}`, diagnosis };
}

/**
 * A command's output has times and temporary paths. A node that continues after a budget stop must send the first output
 * again, because a paid reply is only reused for the same prompt.
 */
export function rememberFailure({ cache, run }: RepairContext, key: string, failure: RepairFailure): RepairFailure {
  const runKey = `${key}:${hashJson([run.id, failure.summary], 8)}`;
  if (!cache.get(runKey)) cache.set(runKey, failure);
  return cache.get(runKey) as RepairFailure;
}

async function judge(
  context: RepairContext,
  { check, scripts }: RepairTask,
  { tree, title, cause, editError }: RepairProposal,
): Promise<{ fix: FixCandidate; tree: string } | RepairFailure> {
  const refuse = (summary: string): RepairFailure => ({ summary, details: '', places: [] });
  if (editError) return refuse(`its edit was refused: ${editError}`);
  const { workspace, files } = context;
  const edits = await readChange(workspace.repository.git, context.tree, tree, { renames: false });
  const edited = workspace.files(tree);
  const evasions = await findEvasions(edits, files, edited, scripts);
  if (evasions.length > 0) return refuse(evasions.slice(0, 3).join(', and '));

  const failure = await check(tree);
  if (failure) return { ...failure, summary: `with it, ${failure.summary}` };
  const paths = edits.files.map(({ path }) => path);
  const splices = await diffAsSplices(files, edited, paths);
  const expectations = await findChangedExpectations(edits, files, edited, scripts);
  return { tree, fix: { title, paths, findings: [], splices, byModel: true, repair: { cause, expectations } } };
}
