import { askForData } from '../../agent/ask.ts';
import { locateEdit, type TextEdit } from '../../agent/edits.ts';
import type { ModelAccess } from '../../agent/model-access.ts';
import { normalizeModelPath } from '../../agent/paths.ts';
import { createFileRedactor } from '../../agent/redaction.ts';
import { createReadTools } from '../../agent/tools.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../agent/untrusted.ts';
import { type Finding, fingerprintsOf, type Splice } from '../../engine/findings/finding.ts';
import type { Fix } from '../../engine/result.ts';
import { SluiceError } from '../../errors.ts';
import type { Schema } from '../../pipeline/node-descriptor.ts';
import { splitLines } from '../../text/lines.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import type { Files } from '../../workspace/files.ts';
import type { ModelContext } from '../node-context.ts';
import { loadModelSettings } from '../shared/model.ts';
import { describeFeedback, paragraphs, readGuidance } from '../shared/prompt-parts.ts';
import { narrow, splicedFiles } from './splices.ts';

export const EDIT_RULES = `An edit replaces old_text, which must occur exactly once in the file, with new_text. Copy \
old_text exactly, without line numbers, and take in a neighbouring line if that is needed to make it unique. Write \
new_text out in full: never stand for code with a comment. To create a file, leave old_text empty. Keep to the style \
around you. Do not delete, skip or loosen a test, and do not silence a linter.`;

export const EDITS: Schema = {
  type: 'array',
  items: {
    type: 'object',
    required: ['path', 'old_text', 'new_text'],
    properties: { path: { type: 'string' }, old_text: { type: 'string' }, new_text: { type: 'string' } },
  },
};

const FIXER = `You fix findings from a code review. A maintainer will read your patch, and the tests will run on it.

Give one fix for each finding that you can mend with confidence, and leave the others out: no fix is better than a \
guess. Each fix must work without the others, as any of them may be dropped.

${EDIT_RULES}
${UNTRUSTED_DATA_RULE}`;

const MODES = {
  minimal: 'Change as little as mends the finding.',
  comprehensive: 'Mend the cause, also where the same fault occurs elsewhere in the same files.',
};

export type FixMode = keyof typeof MODES;

interface ModelFix {
  finding: number;
  title: string;
  edits: TextEdit[];
}

const ANSWER: Schema = {
  type: 'object',
  required: ['fixes'],
  properties: {
    fixes: {
      type: 'array',
      items: {
        type: 'object',
        required: ['finding', 'title', 'edits'],
        properties: {
          finding: { type: 'integer' },
          title: { type: 'string', description: 'One short imperative line' },
          edits: EDITS,
        },
      },
    },
  },
};

const FINDINGS_A_CALL = 10;
const LINES_AROUND = 40;

/** Fixes that apply to the node's tree. One whose edits do not all apply is asked for once more, then named. */
export async function fixWithModel(
  context: ModelContext,
  model: ModelAccess,
  { findings, mode }: { findings: Finding[]; mode: FixMode },
): Promise<Omit<Fix, 'id'>[]> {
  const files = context.workspace.files(context.tree);
  const paths = findings.map(({ path }) => path);
  const system = paragraphs(FIXER, MODES[mode], await readGuidance(context, paths));
  const fixes: Omit<Fix, 'id'>[] = [];

  async function attempt(batch: Finding[], complaints?: string): Promise<Map<Finding, string>> {
    const listed = batch.map(({ path, line, rule, message }, index) => ({
      finding: index + 1,
      path,
      line,
      rule,
      message,
    }));
    const prompt = paragraphs(
      await excerpts(files, batch),
      wrapUntrusted('findings to fix', JSON.stringify(listed, null, 1)),
      describeFeedback(context.node),
      complaints,
    );
    const question = { system, prompt, ...(await loadModelSettings(context, createReadTools(files), 8192)) };
    const answer = await askForData<{ fixes: ModelFix[] }>(model, question, ANSWER);
    const refused = new Map<Finding, string>();
    for (const fix of answer.fixes) {
      const finding = batch[fix.finding - 1];
      if (!finding || fix.edits.length === 0) continue;
      try {
        const splices = await locateAll(files, fix.edits);
        fixes.push({
          title: truncateEnd(oneLine(fix.title), 120),
          paths: splices.map(([path]) => path),
          findings: fingerprintsOf(finding),
          splices,
          byModel: true,
        });
      } catch (error) {
        if (!(error instanceof SluiceError)) throw error;
        refused.set(finding, error.message);
      }
    }
    return refused;
  }

  for (let start = 0; start < findings.length; start += FINDINGS_A_CALL) {
    const refused = await attempt(findings.slice(start, start + FINDINGS_A_CALL));
    if (refused.size === 0) continue;
    const complaints = wrapUntrusted('why your first edits were refused', [...refused.values()].join('\n'));
    for (const [{ path, line }, reason] of await attempt([...refused.keys()], complaints)) {
      context.reportSkipped(`The model's fix for ${path}:${line}`, `its edit was refused: ${reason}`);
    }
  }
  return fixes;
}

/** Throws a SluiceError if any of the edits does not apply. */
export async function locateAll(files: Files, edits: TextEdit[]): Promise<[string, Splice[]][]> {
  const byPath = new Map<string, Splice[]>();
  for (const edit of edits) {
    const path = normalizeModelPath(edit.path);
    const content = await files.read(path);
    if (!content && edit.old_text !== '') throw new SluiceError('conflict', `There is no file ${path}.`);
    const splice = content
      ? narrow(content.toString(), locateEdit(content, edit))
      : { start: 0, end: 0, text: edit.new_text };
    byPath.set(path, [...(byPath.get(path) ?? []), splice]);
  }
  // Throws if the fix's own edits overlap.
  await splicedFiles(files, [{ splices: [...byPath] }]);
  return [...byPath];
}

/** The numbered lines around each finding. */
export async function excerpts(files: Files, findings: Finding[]): Promise<string> {
  const parts: string[] = [];
  for (const path of new Set(findings.map((finding) => finding.path))) {
    const near = (number: number): boolean =>
      findings.some((finding) => finding.path === path && Math.abs(finding.line - number) <= LINES_AROUND);
    const content = `${(await files.read(path)) ?? ''}`;
    const hide = await createFileRedactor(path, content);
    const numbered = splitLines(content).flatMap((line, index) =>
      near(index + 1) ? [`${index + 1}\t${truncateEnd(hide(line), 500)}`] : [],
    );
    parts.push(wrapUntrusted(path, numbered.join('\n')));
  }
  return paragraphs(...parts);
}
