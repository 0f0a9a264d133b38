// The steps that the generating nodes share. A model edits certain paths of a draft, or writes a document. Its work is
// validated, and the model gets one chance to repair it.

import { askForText } from '../../../agent/ask.ts';
import type { ModelTool } from '../../../agent/model-access.ts';
import { createEditTools, createReadTools } from '../../../agent/tools.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../../agent/untrusted.ts';
import { failedResult, type NodeResult, skippedResult } from '../../../engine/result.ts';
import { type ErrorKind, SluiceError } from '../../../errors.ts';
import { debug } from '../../../log.ts';
import { oneLine, truncateEnd, truncateStart } from '../../../text/plain.ts';
import { type Change, oldAndNewPaths, readChange } from '../../../workspace/change.ts';
import type { Files, WritableFiles } from '../../../workspace/files.ts';
import type { TreeDraft } from '../../../workspace/tree-files.ts';
import type { EditContext, EditResult, ModelContext, NodeContext, NodeReporting } from '../../node-context.ts';
import { requireModel, withNodeSettings } from '../../shared/model.ts';
import { describeHistory, paragraphs, readGuidance, sentences } from '../../shared/prompt-parts.ts';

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
  /** The value of `X-Sluice-Task` for the first attempt. It is `generate` by default, and a repair always has `fix`. */
  modelTask?: string;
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
and change nothing that the task does not need. Your work is checked by a program once you reply; if it fails, fix \
the cause, and never the check. End with two or three plain sentences on what you did and what you left.`;

export async function generateEdit(
  context: ModelContext & EditContext,
  task: EditTask,
): Promise<EditResult | NodeResult> {
  const { scope, allowNoChange, requirements = [], modelTask = 'generate' } = task;
  const model = requireModel(context);
  const draft = task.draft ?? context.openDraft({ strict: true });
  const guidance = await readGuidance(context, (await draft.list()).filter(scope.allows).slice(0, 100));
  const bounds = `You may change only this:\n${wrapUntrusted('your bounds', scope.description)}`;
  const question = await withNodeSettings(context, {
    system: paragraphs(task.system, sentences(...requirements), EDITING_RULES, guidance, UNTRUSTED_DATA_RULE),
    prompt: paragraphs(task.prompt, bounds, describeHistory(context)),
    tools: createScopedTools(draft, scope),
    maxTokens: 8192,
    maxSteps: 24,
  });

  let editedPaths = '';
  async function attempt(feedback?: string): Promise<{ edit: DraftChange; reply: string; declined: boolean }> {
    const reminder =
      editedPaths &&
      `Your edits still stand, so read these again:\n${wrapUntrusted('files that you changed', editedPaths)}`;
    const prompt = paragraphs(question.prompt, feedback, reminder);
    const reply = await askForText(model, { ...question, prompt, task: feedback ? 'fix' : modelTask });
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

/** The paths that a model may create, edit or delete. */
interface WriteScope {
  allows(path: string): boolean;
  /** Completes the sentence "You may change only …". */
  description: string;
}

export function scopeOfPaths(paths: readonly string[]): WriteScope {
  return { allows: (path) => paths.includes(path), description: paths.join(', ') };
}

/** Returns tools that read the whole draft, and that edit only within the scope. The model is told of a refusal. */
export function createScopedTools(draft: WritableFiles, { allows, description }: WriteScope): ModelTool[] {
  const write: WritableFiles['write'] = async (changes) => {
    const forbidden = [...changes.keys()].find((path) => !allows(path));
    if (forbidden === undefined) return draft.write(changes);
    const reason = `this step may change only ${truncateEnd(description, 300)}`;
    throw new SluiceError('refused', `${forbidden} cannot be changed: ${reason}.`);
  };
  return [...createReadTools(draft), ...createEditTools({ ...draft, write })];
}

export interface FailedValidation {
  /** A clause such as "no test was added". It is shown to the model, and also in the report. */
  problem: string;
  log?: string;
  kind?: ErrorKind;
}

export interface PassedValidation {
  /** A clause for the node's summary, such as "3 tests passed". */
  evidence: string;
  /** Added to the node's `result`. */
  data?: Record<string, unknown>;
}

export type OutputValidation = FailedValidation | PassedValidation;

/** Output that passed its validation, or else the result with which the node should fail. */
export type Generated<Output> = { output: Output; validation: PassedValidation } | { failure: NodeResult };

/** If the first output is invalid, `generate` is called again with feedback that it must add to its prompt. */
async function generateWithRepair<Output>(
  context: NodeReporting,
  generate: (feedback?: string) => Promise<Output>,
  validate: (output: Output) => Promise<OutputValidation>,
): Promise<Generated<Output>> {
  let output = await generate();
  const first = await validate(output);
  if ('evidence' in first) return { output, validation: first };

  debug('decision', `Asking the model for a repair, because ${first.problem}`);
  output = await generate(describeFirstFailure(first));
  const second = await validate(output);
  if ('evidence' in second) {
    context.note(`The model needed a second attempt, because ${first.problem}.`);
    return { output, validation: second };
  }
  const message = `The model's work is discarded, because even after a repair ${second.problem}. Narrow the task, or name a more capable model.`;
  return { failure: failedResult({ kind: second.kind ?? 'model_error', message }, { log: second.log }) };
}

/** The feedback with which a model is asked for its second attempt. */
export function describeFirstFailure(failed: FailedValidation): string {
  const details = wrapUntrusted('what the check found', describeFailedValidation(failed));
  return `Your first attempt failed its check. You have one more. Fix the cause.\n${details}`;
}

export function describeFailedValidation({ problem, log = '' }: FailedValidation): string {
  return paragraphs(problem, truncateStart(log, 6000));
}
