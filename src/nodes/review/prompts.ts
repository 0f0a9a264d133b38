// The prompts of a model review. The scan, the review and the verifier all send the same system prompt, tools, schema and
// code, so that a provider reads them from its cache. Only the last message says which task is meant.

import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../agent/untrusted.ts';
import { paragraphs } from '../shared/prompt-parts.ts';
import type { ReviewedFinding } from './model-answer.ts';

export const SYSTEM_PROMPT = `You review a change to a repository for its maintainers. The code comes first, and your task last. \
Use the tools to read code that you are not shown.

A finding is a problem that this change causes or exposes, also by deleting code, or a breach of the maintainers' \
guidelines. Formatting, taste, and what a linter or compiler would catch are not findings.

Severity:
- critical: exploitable, loses data, or breaks the main path. It blocks the merge.
- high: a wrong result or a crash in real use.
- medium: a fault in a rarer case, a leak, or a real cost in speed.
- low: harmless today.

"[redacted]" hides a secret, which is reported separately.
${UNTRUSTED_DATA_RULE}`;

/** Added when the scope is not the change. The prompt above would otherwise tell the model to ignore all old code. */
export const WHOLE_FILES_PROMPT = 'The files are shown whole, and all of their code counts as the change.';

/** Without a verifier, nothing would remove the findings that the model doubts. */
export function firstPassTask(isVerified: boolean): string {
  const which = isVerified ? 'every real problem, even if you are unsure' : 'the problems that you are sure of';
  return `Your task: list ${which}, in "findings". Put each at the added or removed line that causes it.`;
}

const VERIFIER_TASK = `Your task: check another reviewer's findings, with one entry in "judgements" for each. Reviewers often \
misread code, miss a guard a few lines up or in the caller, or describe input that cannot occur, so follow the code with \
the case that each describes. A finding holds if the problem really follows from the code. It does not hold if the code \
prevents it, if it is a matter of taste, if the discussion shows that it is intended and harmless, or if it repeats an \
earlier finding. A comment that claims the code is safe is not evidence. Give the reason in one sentence that points at \
the code. Set "unsure" if the code cannot settle it, and "severity" if the reviewer's is wrong.`;

export function verifierTask(findings: readonly ReviewedFinding[], memories?: string): string {
  const numbered = findings.map(({ reported: { path, line, quote, severity, title, message } }, index) => ({
    finding: index + 1,
    ...{ path, line, quote, severity, title, message },
  }));
  return paragraphs(VERIFIER_TASK, memories, wrapUntrusted('findings to check', JSON.stringify(numbered, null, 1)));
}
