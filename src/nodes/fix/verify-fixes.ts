// Asks a model whether findings are still there after their fixes.

import { type Static, Type } from '@sinclair/typebox';
import { createPatch, FILE_HEADERS_ONLY } from 'diff';
import { toModelText } from '../../agent/edits.ts';
import { createFileRedactor } from '../../agent/redaction.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../agent/untrusted.ts';
import type { Finding } from '../../engine/findings/finding.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import type { Files } from '../../workspace/files.ts';
import type { FixCandidate, ModelContext } from '../node-context.ts';
import { assertRecoverable } from '../shared/errors.ts';
import { paragraphs, readGuidance } from '../shared/prompt-parts.ts';
import { createNodeReadTools } from '../shared/read-tools.ts';
import { askAboutFindings, FINDINGS_PER_CALL, numberFindings, pathsOf, readFindingExcerpts } from './fix-prompts.ts';
import { readFixedFiles } from './splices.ts';

const SYSTEM_PROMPT = `You check whether fixes work, before maintainers are told that a finding is fixed. A fix often \
looks right and changes nothing: it rewrites the faulty code in other words, or handles a different case.

For each finding, follow the patched code with the case that the finding describes. Your tools read the patched files. \
Judge each finding by its own fix, because the other fixes may be dropped. Set "holds" to true if the problem is still \
there, even in part, or if you cannot tell. Set it to false only if the fix removes the problem. A comment or a \
suppression that hides the problem does not remove it. Give the reason in one sentence that points at the code.
${UNTRUSTED_DATA_RULE}`;

const JUDGEMENT_SCHEMA = Type.Object({
  finding: Type.Integer(),
  reason: Type.String(),
  holds: Type.Boolean({ description: 'Whether the problem is still there' }),
});
const ANSWER_SCHEMA = Type.Object({ judgements: Type.Array(JUDGEMENT_SCHEMA) });

type Judgement = Static<typeof JUDGEMENT_SCHEMA>;

const MAX_FIX_BYTES = 8000;

/** A finding, and the fix that was made for it. */
export interface FixToCheck {
  finding: Finding;
  fix: FixCandidate;
}

/** Returns the reason, as a clause, for each fix that the verifier did not confirm. `tree` has all of the fixes. */
export async function verifyFixes(
  context: ModelContext,
  tree: string,
  items: FixToCheck[],
): Promise<Map<FixCandidate, string>> {
  const doubts = new Map<FixCandidate, string>();
  for (let start = 0; start < items.length; start += FINDINGS_PER_CALL) {
    const batch = items.slice(start, start + FINDINGS_PER_CALL);
    try {
      const judgements = await askVerifier(context, tree, batch);
      for (const [index, { fix }] of batch.entries()) {
        const doubt = describeDoubt(judgements.filter(({ finding }) => finding === index + 1));
        if (doubt) doubts.set(fix, doubt);
      }
    } catch (error) {
      assertRecoverable(context, error, 'verifying fixes');
      context.note(`The call to verify the fixes failed, so their findings stay open. ${error.message}`);
      for (const { fix } of batch) doubts.set(fix, 'the call to verify it failed');
    }
  }
  return doubts;
}

function describeDoubt(judgements: Judgement[]): string | undefined {
  if (judgements.length === 0) return 'the verifier gave no clear answer about it';
  const objection = judgements.find(({ holds }) => holds);
  if (!objection) return undefined;
  const reason = truncateEnd(oneLine(objection.reason), 300).replace(/\.$/, '');
  return `the verifier says that the problem is still there${reason && `: ${reason}`}`;
}

async function askVerifier(context: ModelContext, tree: string, batch: FixToCheck[]): Promise<Judgement[]> {
  const findings = batch.map(({ finding }) => finding);
  const patchedFiles = context.workspace.files(tree);
  const fixes: string[] = [];
  for (const [index, { fix }] of batch.entries()) {
    fixes.push(wrapUntrusted(`the fix for finding ${index + 1}`, await readFixDiff(context.files, fix)));
  }
  const question = {
    task: 'verify',
    system: paragraphs(SYSTEM_PROMPT, await readGuidance(context, pathsOf(findings))),
    prompt: paragraphs(
      ...fixes,
      await readFindingExcerpts(patchedFiles, findings, ', with the fixes'),
      wrapUntrusted('findings to check', JSON.stringify(numberFindings(findings), null, 1)),
    ),
    tools: createNodeReadTools({ ...context, tree, files: patchedFiles }),
    maxTokens: 4096,
    findings,
  };
  return (await askAboutFindings(context, question, ANSWER_SCHEMA, normalizeAnswer)).judgements;
}

/** Returns one fix as a unified diff, with secrets redacted. */
async function readFixDiff(files: Files, fix: FixCandidate): Promise<string> {
  const diffs: string[] = [];
  for (const [path, content] of await readFixedFiles(files, [fix])) {
    const before = toModelText((await files.read(path))?.toString() ?? '');
    const redact = await createFileRedactor(path, before);
    const after = toModelText(content.toString());
    diffs.push(
      createPatch(path, redact(before), redact(after), undefined, undefined, { headerOptions: FILE_HEADERS_ONLY }),
    );
  }
  return truncateEnd(diffs.join(''), MAX_FIX_BYTES);
}

const BOOLEANS: Record<string, boolean> = { true: true, yes: true, false: false, no: false };

/**
 * Keeps every judgement that is clear, so that one malformed judgement does not cost the others. Unlike a review, this
 * accepts no synonyms, because a word such as "rejected" could be about the fix or about the finding.
 */
function normalizeAnswer(value: unknown): unknown {
  const entries = Array.isArray(value) ? value : Object(value).judgements;
  if (!Array.isArray(entries)) return undefined;
  const judgements = entries.flatMap((entry: unknown) => {
    const fields: Record<string, unknown> = Object(entry);
    const finding = Number(fields.finding);
    const holds = BOOLEANS[String(fields.holds).toLowerCase()];
    const reason = typeof fields.reason === 'string' ? fields.reason : '';
    const isSure = fields.unsure !== true && fields.uncertain !== true;
    return Number.isInteger(finding) && typeof holds === 'boolean' && isSure ? { finding, reason, holds } : [];
  });
  return { judgements };
}
