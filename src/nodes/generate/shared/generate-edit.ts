// How every writing node works: a model edits a draft within bounds, and its work counts only once a check has passed.

import { askForText } from '../../../agent/ask.ts';
import { createEditTools, createReadTools } from '../../../agent/tools.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../../agent/untrusted.ts';
import { type NodeResult, skippedResult } from '../../../engine/result.ts';
import { oneLine, truncateEnd } from '../../../text/plain.ts';
import { type Change, readChange } from '../../../workspace/change.ts';
import type { Files } from '../../../workspace/files.ts';
import type { TreeDraft } from '../../../workspace/tree-files.ts';
import type { EditResult, FullNodeContext } from '../../node-context.ts';
import { loadModelSettings, requireModel } from '../../shared/model.ts';
import { describeEarlierResults, describeFeedback, paragraphs, readGuidance } from '../../shared/prompt-parts.ts';
import { generateWithRepair, type OutputValidation, type PassedValidation } from './repair.ts';
import { restrictDraft, type WriteScope } from './write-scope.ts';

/** A draft as it stands, against the node's own tree. */
export interface DraftChange {
  tree: string;
  before: Files;
  after: Files;
  change: Change;
  /** The changed files that exist now. */
  paths: string[];
}

interface EditTask {
  /** Who the model is and what good work looks like. Trusted text only. */
  system: string;
  /** What it works on. Text from the repository must be wrapped as data. */
  prompt: string;
  scope: WriteScope;
  validate(work: DraftChange): Promise<OutputValidation>;
  /** In the imperative: it heads the summary and the commit. */
  title(work: DraftChange): string;
  /** Such as `test` or `docs`. */
  commitType: string;
  /** Changing nothing is a sound answer, and skips the node. Otherwise it is a fault. */
  allowNoChange?: boolean;
  /** A draft that the node has already begun. */
  draft?: TreeDraft;
}

const EDITING_RULES = `Make your changes with the tools: text in your reply changes no file. Send independent tool calls \
together. Read a file before you edit it, unless it is shown in full. Follow the conventions of the code around you, \
and change nothing that the task does not need. Your work is checked by a program once you reply; if it fails, mend \
the cause, and never the check. End with two or three plain sentences on what you did and what you left.`;

const MAX_STEPS = 24;
const REPLY_TOKENS = 8192;

export async function generateEdit(
  context: FullNodeContext<unknown>,
  assignment: EditTask,
): Promise<EditResult | NodeResult> {
  const { scope: bounds, allowNoChange: mayDecline } = assignment;
  const model = requireModel(context);
  const draft = assignment.draft ?? context.openDraft({ strict: true });
  const guidance = await readGuidance(context, (await draft.list()).filter(bounds.allows).slice(0, 100));
  const question = {
    system: paragraphs(assignment.system, EDITING_RULES, guidance, UNTRUSTED_DATA_RULE),
    ...(await loadModelSettings(
      context,
      [...createReadTools(draft), ...createEditTools(restrictDraft(draft, bounds))],
      REPLY_TOKENS,
    )),
    maxSteps: MAX_STEPS,
  };
  const task = paragraphs(
    assignment.prompt,
    `You may change only this:\n${wrapUntrusted('your bounds', bounds.description)}`,
    describeEarlierResults(context.ancestors),
    describeFeedback(context.node),
  );

  async function attempt(complaint?: string): Promise<{ work: DraftChange; reply: string; declined: boolean }> {
    const sofar = complaint ? (await readDraftChange(context, draft.tree())).paths.join('\n') : '';
    const reminder =
      sofar && `Your edits still stand, so read these again:\n${wrapUntrusted('files that you changed', sofar)}`;
    const reply = await askForText(model, { ...question, prompt: paragraphs(task, complaint, reminder) });
    const work = await readDraftChange(context, draft.tree());
    // Undoing a failed attempt is giving up, and must not read as "nothing needed doing".
    return { work, reply, declined: Boolean(mayDecline) && !complaint && work.tree === context.tree };
  }

  const outcome = await generateWithRepair(context, attempt, async ({ work, declined }) => {
    if (declined) return { evidence: '' };
    return work.tree === context.tree ? { fault: 'no file was changed' } : assignment.validate(work);
  });
  if ('failure' in outcome) return outcome.failure;
  const { work, reply, declined } = outcome.made;
  if (declined) return skippedResult(`The model changed nothing: ${truncateEnd(oneLine(reply), 160)}`, { log: reply });
  const edit = { title: assignment.title(work), commitType: assignment.commitType, byModel: true };
  return { ...toEditResult(work, edit, outcome.proof), log: reply };
}

export async function readDraftChange(
  { workspace, tree: start }: FullNodeContext<unknown>,
  tree: string,
): Promise<DraftChange> {
  const change = await readChange(workspace.repository.git, start, tree);
  const paths = change.files.filter(({ status }) => status !== 'deleted').map(({ path }) => path);
  return { tree, before: workspace.files(start), after: workspace.files(tree), change, paths };
}

/** The work was checked as a whole, so it is one fix: later tests keep it or drop it whole. */
export function toEditResult(
  { tree, change }: DraftChange,
  fix: { title: string; commitType: string; byModel?: boolean },
  { evidence, data }: PassedValidation,
): EditResult {
  const paths = change.files.flatMap(({ path, previousPath }) => (previousPath ? [path, previousPath] : [path]));
  return {
    status: 'success',
    summary: `${fix.title}: ${evidence}`,
    edited: tree,
    fixes: [{ ...fix, paths, findings: [] }],
    data: { files: paths, ...data },
  };
}
