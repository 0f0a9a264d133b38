// Asks a model for one attempt at a repair, or at another edit. The model may edit with its tools, or list its edits in its answer.

import { type Static, Type } from '@sinclair/typebox';
import { askForText } from '../../agent/ask.ts';
import { createAnswerParser } from '../../agent/parse-answer.ts';
import { createEditTools, createReadTools } from '../../agent/tools.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../agent/untrusted.ts';
import { unique } from '../../collections.ts';
import { SluiceError } from '../../errors.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import { exportPatch } from '../../workspace/patches.ts';
import { readExcerpts, withPullRequestDiff } from '../fix/fix-prompts.ts';
import { EDIT_RULES_PROMPT, locateEdits, TEXT_EDITS_SCHEMA } from '../fix/model-fixes.ts';
import { applyFixes } from '../fix/splices.ts';
import type { EditContext, ModelContext } from '../node-context.ts';
import { requireModel, withNodeSettings } from '../shared/model.ts';
import { describeFeedback, paragraphs, readGuidance } from '../shared/prompt-parts.ts';
import { createNodeReadTools, listAllChangedFiles } from '../shared/read-tools.ts';

/** Why a check fails on a tree. */
export interface RepairFailure {
  /** A clause such as "1 test fails (adds prices)". */
  summary: string;
  /** The errors for the model. They must not include failures that the merge base has too, or flaky ones. */
  details: string;
  /** The places that the errors name. The model is shown the code around them. */
  places: { path: string; line: number }[];
}

/** An earlier round's tree, and why it was discarded. */
export type FailedAttempt = RepairFailure & { tree: string };

export interface RepairProposal {
  /** The node's tree with the model's edits. */
  tree: string;
  title: string;
  /** The model's sentence on why the check failed. It is empty if the model gave none. */
  cause: string;
  /** Set if the edits in the model's answer do not apply. */
  editError?: string;
}

const SYSTEM_PROMPT = `You repair a pull request that breaks a check: the build, the types, the lint command or a test. The check \
passes without the pull request. A maintainer will read your patch, and all checks will run on it.

Find the cause, and correct it with the smallest change. Keep what the pull request is meant to do. Never delete, skip or \
loosen a test, silence a checker, change the checks' settings, or special-case a test's input: such a patch is refused. Only \
if the description or the diff shows that the new behaviour is intended, update the expected value or the snapshot instead. \
If you cannot repair it, change nothing, and still give the cause.

Either edit with the tools, or list the edits in your final reply. ${EDIT_RULES_PROMPT}

Your final reply is JSON: {"cause": "one sentence on why the check fails", "title": "one short imperative line", "edits": \
[{"path": "", "old_text": "", "new_text": ""}]}. Leave out "edits" if you have edited with the tools.
${UNTRUSTED_DATA_RULE}`;

const TEXT = Type.Optional(Type.String());
const EDITS = Type.Optional(TEXT_EDITS_SCHEMA);
/** Models also answer in the form that they use for findings, with the edits inside `fixes`. */
const ANSWER_SCHEMA = Type.Object({
  cause: TEXT,
  title: TEXT,
  edits: EDITS,
  fixes: Type.Optional(Type.Array(Type.Object({ title: TEXT, edits: EDITS }))),
});
const DEFAULT_TITLE = 'Repair the failing checks';
const MAX_STEPS = 16;
const MAX_ATTEMPT_BYTES = 6000;

/** What a model is asked to edit. */
export interface EditQuestion extends Pick<RepairFailure, 'places'> {
  /** It must describe the same final reply as the prompt for a repair. */
  system: string;
  task: string;
  defaultTitle: string;
  mayDeleteFiles?: boolean;
}

export function askForRepair(
  context: ModelContext & EditContext,
  { summary, details, places }: RepairFailure,
  attempts: FailedAttempt[],
): Promise<RepairProposal> {
  const task = wrapUntrusted('what fails', paragraphs(summary, details));
  return askForEdit(context, { system: SYSTEM_PROMPT, task, places, defaultTitle: DEFAULT_TITLE }, attempts);
}

export async function askForEdit(
  context: ModelContext & EditContext,
  edit: EditQuestion,
  attempts: FailedAttempt[],
): Promise<RepairProposal> {
  const draft = context.openDraft({ strict: true });
  const places = [edit, ...attempts].flatMap((each) => each.places).slice(0, 10);
  const paths = unique([...places, ...(await listAllChangedFiles(context))].map(({ path }) => path));
  // The first tool of each name counts, so the model reads its own edits. A repair has no way to delete a file.
  const allTools = [...createReadTools(draft), ...createNodeReadTools(context), ...createEditTools(draft)];
  const tools = unique(allTools, ({ name }) => name).filter(
    ({ name }) => edit.mayDeleteFiles || name !== 'delete_file',
  );
  const system = paragraphs(edit.system, await readGuidance(context, paths));
  const task = paragraphs(
    await readExcerpts(context.files, places),
    edit.task,
    describeFeedback(context.node),
    ...(await Promise.all(attempts.map((attempt) => describeAttempt(context, attempt)))),
  );
  const reply = await withPullRequestDiff(context, paths, async (pullRequest) => {
    const question = {
      task: 'fix',
      system,
      prompt: paragraphs(pullRequest, task),
      tools,
      maxTokens: 8192,
      maxSteps: MAX_STEPS,
    };
    return askForText(requireModel(context), await withNodeSettings(context, question));
  });

  const parsed = createAnswerParser(ANSWER_SCHEMA)(reply);
  const answer: Static<typeof ANSWER_SCHEMA> = parsed.type === 'data' ? (parsed.value as object) : {};
  const parts = [answer, ...(answer.fixes ?? [])];
  const title = parts.find((part) => part.title)?.title;
  const cause = answer.cause ?? title ?? (parsed.type === 'prose' ? reply : '');
  const described = {
    title: truncateEnd(oneLine(title ?? edit.defaultTitle), 120),
    cause: truncateEnd(oneLine(cause), 400),
  };
  const editedWithTools = draft.tree() !== context.tree;
  try {
    if (parsed.type === 'invalid') throw new SluiceError('conflict', `the reply could not be read: ${parsed.problem}`);
    const edits = unique(
      parts.flatMap((part) => part.edits ?? []),
      (each) => JSON.stringify(each),
    );
    // A model that has used the tools often lists the same edits again.
    if (!editedWithTools) await applyFixes(draft, [{ splices: await locateEdits(draft, edits) }]);
    return { ...described, tree: draft.tree() };
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    return { ...described, tree: draft.tree(), editError: editedWithTools ? undefined : error.message };
  }
}

async function describeAttempt(context: ModelContext, { tree, summary, details }: FailedAttempt): Promise<string> {
  const patch = await exportPatch(context.workspace.repository, context.tree, tree);
  return paragraphs(
    'An earlier attempt was discarded, and the files are as they were before it.',
    patch.length > 0 && wrapUntrusted('the discarded attempt', truncateEnd(patch.toString(), MAX_ATTEMPT_BYTES)),
    wrapUntrusted('why it was discarded', paragraphs(summary, details)),
  );
}
