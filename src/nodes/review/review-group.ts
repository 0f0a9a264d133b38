// Has a model review one group of files. One call reports findings, and a second call verifies them.

import { type Static, Type } from '@sinclair/typebox';
import { askForData } from '../../agent/ask.ts';
import type { ModelAccess } from '../../agent/model-access.ts';
import { createReadTools } from '../../agent/tools.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../agent/untrusted.ts';
import { SEVERITIES } from '../../pipeline/config/configuration.ts';
import type { Files } from '../../workspace/files.ts';
import type { ModelContext } from '../node-context.ts';
import { stringEnum } from '../shared/config-keys.ts';
import { assertRecoverable } from '../shared/errors.ts';
import { withNodeSettings } from '../shared/model.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import { readLinesOrEmpty } from '../shared/source-files.ts';
import { findQuote } from './find-quote.ts';

export const REVIEWER_PROMPT = `You review a change to a repository for its maintainers. They turn reviewers off for noise, so \
one wrong or trivial finding costs more than a missed nit. An empty list is a good answer.

Report a problem only if this change causes or exposes it, and you can name all three:
- the line where it is;
- what goes wrong;
- when: the input, state or order of events that makes it happen.

Do not report formatting, taste, what a linter or compiler would catch, or a risk that depends on code that you have \
not read. Read that code first, with the tools. Report each problem once, at the line that should change. Write the \
message in one to three plain sentences, with no praise, greeting or hedging.

Severity:
- critical: exploitable, or loses data, or breaks the main path for everyone. It blocks the merge.
- high: a wrong result or a crash on input that real use will meet.
- medium: a fault in a rarer case, a leak, or a real cost in speed.
- low: worth knowing, harmless today.

"[redacted]" stands where a secret was hidden from you; it is reported separately.
${UNTRUSTED_DATA_RULE}`;

/** Added when the scope is not the change. The prompt above would otherwise tell the model to ignore all old code. */
export const WHOLE_FILES_PROMPT = 'The files are shown whole, and all of their code counts as the change.';

const VERIFIER_PROMPT = `You check another reviewer's findings against the code before maintainers see them. Reviewers \
often misread code, miss a guard a few lines up or in the caller, or describe input that cannot occur.

For each finding, follow the code with the case that it describes, and read more with the tools where you need to. It \
holds if the failure really follows from the code. It does not hold if the code prevents it, if it is a matter of \
taste, or if it repeats an earlier finding. Give the reason in one sentence that points at the code. A comment that \
claims the code is safe is not evidence.
${UNTRUSTED_DATA_RULE}`;

const MODEL_FINDING_SCHEMA = Type.Object({
  path: Type.String(),
  line: Type.Integer({ description: 'As numbered in the new file' }),
  end_line: Type.Optional(Type.Integer()),
  quote: Type.String({ description: 'The code on that line, copied exactly, without its number' }),
  severity: stringEnum(SEVERITIES),
  category: stringEnum(['bugs', 'security', 'performance', 'style']),
  message: Type.String({ description: 'What goes wrong, and when' }),
  memory: Type.Optional(Type.String({ description: 'The id of the memory that it rests on, if any' })),
});

/** A finding as the model reported it. Sluice adds `discardReason` if the finding fails verification. */
export type ModelFinding = Static<typeof MODEL_FINDING_SCHEMA> & { discardReason?: string };

const REVIEWER_ANSWER_SCHEMA = Type.Object({ findings: Type.Array(MODEL_FINDING_SCHEMA) });

const VERIFIER_ANSWER_SCHEMA = Type.Object({
  judgements: Type.Array(Type.Object({ finding: Type.Integer(), reason: Type.String(), holds: Type.Boolean() })),
});

/** What all groups of one review share. */
export interface ModelReviewer {
  context: ModelContext;
  model: ModelAccess;
  system: string;
  /** The start of the prompt, before the group's files. */
  preface: string;
  verify: boolean;
}

export interface GroupReview {
  findings: ModelFinding[];
  /** The files that the model read with its tools. */
  requestedFiles: string[];
  /** If the verifier's call failed, the review must not be cached. */
  verifierFailed: boolean;
}

/** Models often miscount lines by a few. A finding that is further from its quote is about other code. */
const MAX_LINE_ERROR = 3;

/** Discards a finding if its quote is not in the file, or if the verifier, a second model call, rejects it. */
export async function reviewGroup(reviewer: ModelReviewer, groupText: string): Promise<GroupReview> {
  const { context, model, system, preface, verify } = reviewer;
  const { files } = context;
  const requested = new Set<string>();
  const tools = createReadTools(files, (path) => requested.add(path));
  const prompt = paragraphs(preface, groupText);
  const question = await withNodeSettings(context, { system, prompt, tools, maxTokens: 8192 });
  const answer = await askForData(model, question, REVIEWER_ANSWER_SCHEMA);
  const findings = await Promise.all(answer.findings.map((finding) => locateFinding(files, finding)));
  const located = findings.filter((finding) => !finding.discardReason);

  let verifierFailed = false;
  if (verify && located.length > 0) {
    const toEntry = ({ path, line, quote, message }: ModelFinding) => ({ path, line, quote, message });
    const numbered = located.map((finding, index) => ({ finding: index + 1, ...toEntry(finding) }));
    const toCheck = wrapUntrusted('findings to check', JSON.stringify(numbered, null, 1));
    try {
      const verification = { ...question, system: VERIFIER_PROMPT, prompt: paragraphs(groupText, toCheck) };
      const { judgements } = await askForData(model, verification, VERIFIER_ANSWER_SCHEMA);
      for (const { finding: number, holds, reason } of judgements) {
        const finding = located[number - 1];
        if (finding && !holds) finding.discardReason = reason || 'the verifier rejected it';
      }
    } catch (error) {
      assertRecoverable(context, error, 'verifying findings');
      context.note(`The findings are shown unverified, because the call to verify them failed. ${error.message}`);
      verifierFailed = true;
    }
  }
  return { findings, requestedFiles: [...requested], verifierFailed };
}

/** Moves a finding to the line that has its quote. */
async function locateFinding(files: Files, finding: ModelFinding): Promise<ModelFinding> {
  const path = finding.path.replace(/^\.\//, '');
  const lines = await readLinesOrEmpty(files, path);
  const line = findQuote(lines, finding.quote, finding.line, MAX_LINE_ERROR);
  if (line === undefined) return { ...finding, path, discardReason: 'the code that it quotes is not at that place' };
  const span = Math.max(0, (finding.end_line ?? finding.line) - finding.line);
  return { ...finding, path, line, end_line: Math.min(line + span, lines.length) };
}
