// The steps that the generating nodes share. A model edits a draft of the tree, limited to certain paths. Its edits are
// kept only if the node's validation passes.

import { askForText } from '../../../agent/ask.ts';
import { createEditTools, createReadTools } from '../../../agent/tools.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../../agent/untrusted.ts';
import { type NodeResult, skippedResult } from '../../../engine/result.ts';
import { oneLine, truncateEnd } from '../../../text/plain.ts';
import { type Change, oldAndNewPaths, readChange } from '../../../workspace/change.ts';
import type { Files } from '../../../workspace/files.ts';
import type { TreeDraft } from '../../../workspace/tree-files.ts';
import type { EditContext, EditResult, ModelContext, NodeContext } from '../../node-context.ts';
import { loadModelSettings, requireModel } from '../../shared/model.ts';
import {
  describeEarlierResults,
  describeFeedback,
  paragraphs,
  readGuidance,
  sentences,
} from '../../shared/prompt-parts.ts';
import { generateWithRepair, type OutputValidation, type PassedValidation } from './repair.ts';
import { restrictDraft, type WriteScope } from './write-scope.ts';

/** The difference between the node's tree and a draft. */
export interface DraftChange {
  tree: string;
  before: Files;
  after: Files;
  change: Change;
  /** The changed files, without the deleted ones. */
  paths: string[];
}

/** What a generating node tells its model. */
export interface GenerationPrompt {
  /** The model's role, and what a good result is. It must contain only trusted text. */
  system: string;
  /** Sentences that follow from the node's config. They are added to `system`, without the false and undefined ones. */
  requirements?: (string | false | undefined)[];
  /** The material to work on. Text from the repository must be wrapped as untrusted data. */
  prompt: string;
}

interface EditTask extends GenerationPrompt {
  scope: WriteScope;
  validate(edit: DraftChange): Promise<OutputValidation>;
  /** The start of the node's summary and the commit's subject, in the imperative. */
  title(edit: DraftChange): string;
  /** The conventional commit type, such as `test` or `docs`. */
  commitType: string;
  /** If true, the node is skipped when the model changes nothing. Otherwise that fails the validation. */
  allowNoChange?: boolean;
  /** A draft that the node has already changed. By default the model starts from the node's tree. */
  draft?: TreeDraft;
}

const EDITING_RULES = `Make your changes with the tools: text in your reply changes no file. Send independent tool calls \
together. Read a file before you edit it, unless it is shown in full. Follow the conventions of the code around you, \
and change nothing that the task does not need. Your work is checked by a program once you reply; if it fails, mend \
the cause, and never the check. End with two or three plain sentences on what you did and what you left.`;

const MAX_STEPS = 24;
const REPLY_TOKENS = 8192;

export async function generateEdit(
  context: ModelContext & EditContext,
  task: EditTask,
): Promise<EditResult | NodeResult> {
  const { scope, allowNoChange, requirements = [] } = task;
  const model = requireModel(context);
  const draft = task.draft ?? context.openDraft({ strict: true });
  const guidance = await readGuidance(context, (await draft.list()).filter(scope.allows).slice(0, 100));
  const question = {
    system: paragraphs(task.system, sentences(...requirements), EDITING_RULES, guidance, UNTRUSTED_DATA_RULE),
    ...(await loadModelSettings(
      context,
      [...createReadTools(draft), ...createEditTools(restrictDraft(draft, scope))],
      REPLY_TOKENS,
    )),
    maxSteps: MAX_STEPS,
  };
  const prompt = paragraphs(
    task.prompt,
    `You may change only this:\n${wrapUntrusted('your bounds', scope.description)}`,
    describeEarlierResults(context.ancestors),
    describeFeedback(context.node),
  );

  let editedPaths = '';
  async function attempt(feedback?: string): Promise<{ edit: DraftChange; reply: string; declined: boolean }> {
    const reminder =
      editedPaths &&
      `Your edits still stand, so read these again:\n${wrapUntrusted('files that you changed', editedPaths)}`;
    const reply = await askForText(model, { ...question, prompt: paragraphs(prompt, feedback, reminder) });
    const edit = await readDraftChange(context, draft.tree());
    editedPaths = edit.paths.join('\n');
    // A model that undoes its failed attempt has given up. That must not be reported as "no change was needed".
    return { edit, reply, declined: Boolean(allowNoChange) && !feedback && edit.tree === context.tree };
  }

  const outcome = await generateWithRepair(context, attempt, async ({ edit, declined }) => {
    if (declined) return { evidence: '' };
    return edit.tree === context.tree ? { problem: 'no file was changed' } : task.validate(edit);
  });
  if ('failure' in outcome) return outcome.failure;
  const { edit, reply, declined } = outcome.output;
  if (declined) return skippedResult(`The model changed nothing: ${truncateEnd(oneLine(reply), 160)}`, { log: reply });
  const fix = { title: task.title(edit), commitType: task.commitType, byModel: true };
  return { ...toEditResult(edit, fix, outcome.validation), log: reply };
}

export async function readDraftChange({ workspace, tree: startTree }: NodeContext, tree: string): Promise<DraftChange> {
  const change = await readChange(workspace.repository.git, startTree, tree);
  const paths = change.files.filter(({ status }) => status !== 'deleted').map(({ path }) => path);
  return { tree, before: workspace.files(startTree), after: workspace.files(tree), change, paths };
}

/** The edit was validated as a whole, so it is one fix, which a later TestRunner keeps or drops as a whole. */
export function toEditResult(
  { tree, change }: DraftChange,
  fix: { title: string; commitType: string; byModel?: boolean },
  { evidence, data }: PassedValidation,
): EditResult {
  const paths = change.files.flatMap(oldAndNewPaths);
  return {
    status: 'success',
    summary: `${fix.title}: ${evidence}`,
    edited: tree,
    fixes: [{ ...fix, paths, findings: [] }],
    data: { files: paths, ...data },
  };
}
