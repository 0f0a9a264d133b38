// How every writing node works: a model edits a draft within bounds, and its work counts only once a check has passed.
import { askForText } from '../../agent/ask.ts';
import { editTools, readTools } from '../../agent/tools.ts';
import { code, DATA_RULE } from '../../agent/untrusted.ts';
import { readInstructions } from '../../context/instructions.ts';
import { type NodeResult, skipped } from '../../engine/result.ts';
import { SluiceError } from '../../errors.ts';
import { head, oneLine } from '../../text/plain.ts';
import { type Change, readChange } from '../../workspace/change.ts';
import type { Draft, Files } from '../../workspace/files.ts';
import type { TreeDraft } from '../../workspace/tree-files.ts';
import { briefOf, feedbackFor, paragraphs } from '../brief.ts';
import { requireModel } from '../model.ts';
import type { Edited, NodeContext } from '../node-type.ts';
import { type Judgement, type Proof, withRepair } from './repair.ts';

/** The paths that a model may create, edit or delete. A write elsewhere is refused, and the model is told why. */
export interface Bounds {
  allows(path: string): boolean;
  /** Completes "You may change only …". */
  description: string;
}

/** A draft as it stands, against the node's own tree. */
export interface Work {
  tree: string;
  before: Files;
  after: Files;
  change: Change;
  /** The changed files that exist now. */
  paths: string[];
}

export interface Assignment {
  /** Who the model is and what good work looks like. Trusted text only. */
  system: string;
  /** What it works on. Text from the repository must be wrapped as data. */
  material: string;
  bounds: Bounds;
  check(work: Work): Promise<Judgement>;
  /** In the imperative: it heads the summary and the commit. */
  title(work: Work): string;
  /** Such as `test` or `docs`. */
  commitType: string;
  /** Changing nothing is a sound answer, and skips the node. Otherwise it is a fault. */
  mayDecline?: boolean;
  /** A draft that the node has already begun. */
  draft?: TreeDraft;
}

const RULES = `Make your changes with the tools: text in your reply changes no file. Send independent tool calls \
together. Read a file before you edit it, unless it is shown in full. Follow the conventions of the code around you, \
and change nothing that the task does not need. Your work is checked by a program once you reply; if it fails, mend \
the cause, and never the check. End with two or three plain sentences on what you did and what you left.`;

const MAX_STEPS = 24;
const REPLY_TOKENS = 8192;

export function onlyPaths(paths: readonly string[]): Bounds {
  return { allows: (path) => paths.includes(path), description: paths.join(', ') };
}

export async function author(context: NodeContext<unknown>, assignment: Assignment): Promise<Edited | NodeResult> {
  const { config } = context;
  const { bounds, mayDecline } = assignment;
  const model = requireModel(context);
  const draft = assignment.draft ?? context.draft({ strict: true });
  const house = await readInstructions(context.trusted, (await draft.list()).filter(bounds.allows).slice(0, 100));
  const question = {
    system: paragraphs(
      assignment.system,
      RULES,
      config.instructions,
      house && `The maintainers' own guidance:\n${house}`,
      DATA_RULE,
    ),
    tools: [...readTools(draft), ...editTools(within(draft, bounds)), ...(await context.mcpTools())],
    maxTokens: config.max_tokens ?? REPLY_TOKENS,
    temperature: config.temperature,
    maxSteps: MAX_STEPS,
  };
  const task = paragraphs(
    assignment.material,
    `You may change only this:\n${code('your bounds', bounds.description)}`,
    briefOf(context.ancestors),
    feedbackFor(context.node),
  );

  async function attempt(complaint?: string): Promise<{ work: Work; reply: string; declined: boolean }> {
    const sofar = complaint ? (await workOf(context, draft.tree())).paths.join('\n') : '';
    const reminder = sofar && `Your edits still stand, so read these again:\n${code('files that you changed', sofar)}`;
    const reply = await askForText(model, { ...question, prompt: paragraphs(task, complaint, reminder) });
    const work = await workOf(context, draft.tree());
    // Undoing a failed attempt is giving up, and must not read as "nothing needed doing".
    return { work, reply, declined: Boolean(mayDecline) && !complaint && work.tree === context.tree };
  }

  const outcome = await withRepair(context, attempt, async ({ work, declined }) => {
    if (declined) return { evidence: '' };
    return work.tree === context.tree ? { fault: 'no file was changed' } : assignment.check(work);
  });
  if ('failure' in outcome) return outcome.failure;
  const { work, reply, declined } = outcome.made;
  if (declined) return skipped(`The model changed nothing: ${head(oneLine(reply), 160)}`, { log: reply });
  const edit = { title: assignment.title(work), commitType: assignment.commitType, byModel: true };
  return { ...checkedEdit(work, edit, outcome.proof), log: reply };
}

export async function workOf({ workspace, tree: start }: NodeContext<unknown>, tree: string): Promise<Work> {
  const change = await readChange(workspace.repository.git, start, tree);
  const paths = change.files.filter(({ status }) => status !== 'deleted').map(({ path }) => path);
  return { tree, before: workspace.files(start), after: workspace.files(tree), change, paths };
}

/** The work was checked as a whole, so it is one fix: later tests keep it or drop it whole. */
export function checkedEdit(
  { tree, change }: Work,
  fix: { title: string; commitType: string; byModel?: boolean },
  { evidence, data }: Proof,
): Edited {
  const paths = change.files.flatMap(({ path, previousPath }) => (previousPath ? [path, previousPath] : [path]));
  return {
    status: 'success',
    summary: `${fix.title}: ${evidence}`,
    edited: tree,
    fixes: [{ ...fix, paths, findings: [] }],
    data: { files: paths, ...data },
  };
}

function within(draft: Draft, { allows, description }: Bounds): Draft {
  return {
    ...draft,
    async write(changes) {
      const stray = [...changes.keys()].find((path) => !allows(path));
      if (stray === undefined) return draft.write(changes);
      throw new SluiceError(
        'refused',
        `${stray} cannot be changed: this step may change only ${head(description, 300)}.`,
      );
    },
  };
}
