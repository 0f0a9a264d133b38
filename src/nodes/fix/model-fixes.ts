// Asks a model to fix findings, and converts its text edits to splices.

import { Type } from '@sinclair/typebox';
import { locateEdit, type TextEdit } from '../../agent/edits.ts';
import { normalizeModelPath } from '../../agent/paths.ts';
import { createFileRedactor } from '../../agent/redaction.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../agent/untrusted.ts';
import { getOrCreate, groupBy } from '../../collections.ts';
import type { Finding, Splice } from '../../engine/findings/finding.ts';
import { SluiceError } from '../../errors.ts';
import { splitLines } from '../../text/lines.ts';
import { truncateEnd } from '../../text/plain.ts';
import type { Files } from '../../workspace/files.ts';
import type { FixCandidate, ModelContext } from '../node-context.ts';
import { askNodeModel } from '../shared/model.ts';
import { describeFeedback, paragraphs, readGuidance } from '../shared/prompt-parts.ts';
import { createFix, minimizeSplice, readFixedFiles, type SplicesByPath } from './splices.ts';

export const EDIT_RULES_PROMPT = `An edit replaces old_text, which must occur exactly once in the file, with new_text. Copy \
old_text exactly, without line numbers, and take in a neighbouring line if that is needed to make it unique. Write \
new_text out in full: never stand for code with a comment. To create a file, leave old_text empty. Keep to the style \
around you. Do not delete, skip or loosen a test, and do not silence a linter.`;

export const TEXT_EDITS_SCHEMA = Type.Array(
  Type.Object({ path: Type.String(), old_text: Type.String(), new_text: Type.String() }),
);

const SYSTEM_PROMPT = `You fix findings from a code review. A maintainer will read your patch, and the tests will run on it.

Give one fix for each finding that you can fix with confidence, and leave the others out: no fix is better than a \
guess. Each fix must work without the others, as any of them may be dropped.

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

const FINDINGS_PER_CALL = 10;
const EXCERPT_CONTEXT_LINES = 40;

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
  const paths = findings.map(({ path }) => path);
  const system = paragraphs(SYSTEM_PROMPT, MODE_PROMPTS[mode], await readGuidance(context, paths));
  const fixes: FixCandidate[] = [];

  /** Adds the fixes that apply to `fixes`, and returns the error for each finding whose fix does not apply. */
  async function requestFixes(batch: Finding[], earlierErrors?: string): Promise<Map<Finding, string>> {
    const numbered = batch.map(({ path, line, rule, message }, i) => ({ finding: i + 1, path, line, rule, message }));
    const prompt = paragraphs(
      await readFindingExcerpts(files, batch),
      wrapUntrusted('findings to fix', JSON.stringify(numbered, null, 1)),
      describeFeedback(context.node),
      earlierErrors,
    );

    const errors = new Map<Finding, string>();
    for (const fix of (await askNodeModel(context, { system, prompt, maxTokens: 8192 }, ANSWER_SCHEMA)).fixes) {
      const finding = batch[fix.finding - 1];
      if (!finding || fix.edits.length === 0) continue;
      try {
        const splices = await locateEdits(files, fix.edits);
        fixes.push({ ...createFix(fix.title, splices, finding), byModel: true });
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
    for (const [{ path, line }, reason] of await requestFixes([...errors.keys()], explanation)) {
      context.reportSkipped(`The model's fix for ${path}:${line}`, `its edit was refused: ${reason}`);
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

/** Returns the numbered lines around each finding for a prompt, with secrets redacted. */
export async function readFindingExcerpts(files: Files, findings: Finding[]): Promise<string> {
  const excerpts: string[] = [];
  for (const [path, inFile] of groupBy(findings, ({ path }) => path)) {
    const isNear = (number: number) => inFile.some(({ line }) => Math.abs(line - number) <= EXCERPT_CONTEXT_LINES);
    const content = `${(await files.read(path)) ?? ''}`;
    const redact = await createFileRedactor(path, content);
    const numbered = splitLines(content).flatMap((line, index) =>
      isNear(index + 1) ? [`${index + 1}\t${truncateEnd(redact(line), 500)}`] : [],
    );
    excerpts.push(wrapUntrusted(path, numbered.join('\n')));
  }
  return paragraphs(...excerpts);
}
