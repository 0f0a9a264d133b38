// An AutoFixer that has instructions and nothing to fix has a model carry out the instructions.

import { UNTRUSTED_DATA_RULE } from '../../agent/untrusted.ts';
import { failedResult, type NodeResult, skippedResult } from '../../engine/result.ts';
import { pluralize } from '../../text/format.ts';
import { readChange } from '../../workspace/change.ts';
import type { EditContext, EditResult, ModelContext } from '../node-context.ts';
import { askForEdit, type EditQuestion } from '../repair/ask-for-repair.ts';
import { describeEarlierResults, formatPathList, paragraphs } from '../shared/prompt-parts.ts';
import { EDIT_RULES_PROMPT } from './model-fixes.ts';

const SYSTEM_PROMPT = `You make the change to a repository that its maintainers' instructions ask for. A maintainer will read your \
patch, and the repository's checks may run on it.

Do what the instructions say, completely, and nothing else. Read a file before you edit it. There are no findings to fix, so \
if the instructions only say how findings should be fixed, or ask for what is already done, change nothing and say so.

Either edit with the tools, or list the edits in your final reply. ${EDIT_RULES_PROMPT}

Your final reply is JSON: {"cause": "one sentence on what you changed, or on why you changed nothing", "title": "one short \
imperative line", "edits": [{"path": "", "old_text": "", "new_text": ""}]}. Leave out "edits" if you have edited with the tools.
${UNTRUSTED_DATA_RULE}`;

/** If the model's edits do not apply, it is asked once more. The whole change is one fix. */
export async function followInstructions(
  context: ModelContext<{ max_files: number }> & EditContext,
): Promise<EditResult | NodeResult> {
  const { config, workspace, ancestors, files } = context;
  const question: EditQuestion = {
    system: SYSTEM_PROMPT,
    task: paragraphs(
      formatPathList("the repository's files", await files.list()),
      describeEarlierResults(ancestors),
      `The instructions:\n${config.instructions}`,
    ),
    places: [],
    defaultTitle: `Follow the instructions of ${context.node.id}`,
    mayDeleteFiles: true,
  };
  let proposal = await askForEdit(context, question, []);
  if (proposal.editError) {
    const attempt = { tree: proposal.tree, summary: `its edit was refused: ${proposal.editError}`, details: '' };
    proposal = await askForEdit(context, question, [{ ...attempt, places: [] }]);
  }
  const { tree, title, cause, editError } = proposal;
  if (editError) return failedResult({ kind: 'model_error', message: `The model's edit was refused: ${editError}` });
  if (tree === context.tree) return skippedResult(`The model changed nothing${cause && `: ${cause}`}`);

  const change = await readChange(workspace.repository.git, context.tree, tree, { renames: false });
  const paths = change.files.map(({ path }) => path);
  if (paths.length > config.max_files) {
    const message = `The model changed ${pluralize(paths.length, 'file')}, and max_files is ${config.max_files}. Raise it, or ask for less.`;
    return failedResult({ kind: 'refused', message });
  }
  const fix = { title, paths, findings: [], byModel: true, commitType: 'chore' };
  return { status: 'success', summary: title, edited: tree, fixes: [fix] };
}
