// Asks a model to fix findings, and converts its text edits to splices.

import { Type } from '@sinclair/typebox';
import { locateEdit, type TextEdit } from '../../agent/edits.ts';
import { normalizeModelPath } from '../../agent/paths.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../agent/untrusted.ts';
import { getOrCreate, groupBy, unique } from '../../collections.ts';
import type { Finding, Splice } from '../../engine/findings/finding.ts';
import { SluiceError } from '../../errors.ts';
import { nameOfFinding } from '../../text/location.ts';
import type { Files } from '../../workspace/files.ts';
import type { FixCandidate, ModelContext } from '../node-context.ts';
import { describeFeedback, paragraphs, readGuidance } from '../shared/prompt-parts.ts';
import { createNodeReadTools } from '../shared/read-tools.ts';
import { askAboutFindings, FINDINGS_PER_CALL, numberFindings, pathsOf, readFindingExcerpts } from './fix-prompts.ts';
import { createFix, minimizeSplice, readFixedFiles, type SplicesByPath } from './splices.ts';
import { suggestFix } from './suggest-fix.ts';

export const EDIT_RULES_PROMPT = `An edit replaces old_text, which must occur exactly once in the file, with new_text. Copy \
old_text exactly, without line numbers, and take in a neighbouring line if that is needed to make it unique. Write \
new_text out in full: never stand for code with a comment. To create a file, leave old_text empty. Keep to the style \
around you. Do not delete, skip or loosen a test, and do not silence a linter.`;

export const TEXT_EDITS_SCHEMA = Type.Array(
  Type.Object({ path: Type.String(), old_text: Type.String(), new_text: Type.String() }),
);

const SYSTEM_PROMPT = `You fix findings from a code review. A maintainer will read your patch, and the tests will run on it.

Give one fix for each finding that you can fix with confidence, and leave the others out: no fix is better than a \
guess. Each fix must work without the others, as any of them may be dropped. A finding's remedy is the reviewer's \
advice: follow it if it is right. Keep what the pull request is meant to do.

${EDIT_RULES_PROMPT}
${UNTRUSTED_DATA_RULE}`;

const MODE_PROMPTS = {
  minimal: 'Change as little as fixes the finding.',
  comprehensive: 'Fix the cause, also where the same fault occurs elsewhere in the same files.',
};

const FIX_SCHEMA = Type.Object({
  finding: Type.Integer(),
  title: Type.String({ description: 'One short imperative line' }),
  edits: TEXT_EDITS_SCHEMA,
});
const ANSWER_SCHEMA = Type.Object({ fixes: Type.Array(FIX_SCHEMA) });

/**
 * Returns fixes that apply to the node's tree. If a fix's edits do not apply, the model is asked for it once more.
 * If they still do not apply, the fix is reported as skipped.
 */
export async function fixWithModel(
  context: ModelContext,
  findings: Finding[],
  mode: keyof typeof MODE_PROMPTS,
): Promise<FixCandidate[]> {
  const { files } = context;
  const system = paragraphs(SYSTEM_PROMPT, MODE_PROMPTS[mode], await readGuidance(context, pathsOf(findings)));
  const tools = createNodeReadTools(context);
  const fixes: FixCandidate[] = [];

  /** Adds the fixes that apply to `fixes`, and returns the error for each finding whose fix does not apply. */
  async function requestFixes(batch: Finding[], earlierErrors?: string): Promise<Map<Finding, string>> {
    const prompt = paragraphs(
      await readFindingExcerpts(files, batch),
      wrapUntrusted('findings to fix', JSON.stringify(numberFindings(batch), null, 1)),
      describeFeedback(context.node),
      earlierErrors,
    );

    const question = { task: 'fix', system, prompt, tools, maxTokens: 8192, findings: batch };
    const answer = await askAboutFindings(context, question, ANSWER_SCHEMA);

    const errors = new Map<Finding, string>();
    // Several fixes for one finding become one fix, because it is confirmed and dropped as a whole.
    for (const [number, parts] of groupBy(answer.fixes, (fix) => fix.finding)) {
      const finding = batch[number - 1];
      const edits = unique(
        parts.flatMap((fix) => fix.edits),
        (edit) => JSON.stringify(edit),
      );
      if (!finding || edits.length === 0) continue;
      try {
        const splices = await locateEdits(files, edits);
        const suggestion = await suggestFix(context, finding, splices);
        fixes.push({ ...createFix(parts[0]?.title ?? '', splices, finding), byModel: true, suggestion });
      } catch (error) {
        if (!(error instanceof SluiceError)) throw error;
        errors.set(finding, error.message);
      }
    }
    return errors;
  }

  for (let start = 0; start < findings.length; start += FINDINGS_PER_CALL) {
    const errors = await requestFixes(findings.slice(start, start + FINDINGS_PER_CALL));
    if (errors.size === 0) continue;
    const explanation = wrapUntrusted('why your first edits were refused', [...errors.values()].join('\n'));
    for (const [finding, reason] of await requestFixes([...errors.keys()], explanation)) {
      context.reportSkipped(`The model's fix for ${nameOfFinding(finding)}`, `its edit was refused: ${reason}`);
    }
  }
  return fixes;
}

/** Converts a model's text edits to splices. Throws a `SluiceError` if any edit does not apply. */
export async function locateEdits(files: Files, edits: TextEdit[]): Promise<SplicesByPath> {
  const byPath = new Map<string, Splice[]>();
  for (const edit of edits) {
    const path = normalizeModelPath(edit.path);
    const content = await files.read(path);
    if (!content && edit.old_text !== '') throw new SluiceError('conflict', `There is no file ${path}.`);
    const splice = content
      ? minimizeSplice(content.toString(), locateEdit(content, edit))
      : { start: 0, end: 0, text: edit.new_text };
    getOrCreate(byPath, path, () => []).push(splice);
  }
  // This call is made only because it throws if the edits overlap each other.
  await readFixedFiles(files, [{ splices: [...byPath] }]);
  return [...byPath];
}
