// The prompts and answer schemas of the model review. One call reports findings, and a second call verifies them.

import { type Static, Type } from '@sinclair/typebox';
import { UNTRUSTED_DATA_RULE } from '../../agent/untrusted.ts';
import { SEVERITIES } from '../../pipeline/config/configuration.ts';
import { stringEnum } from '../shared/config-keys.ts';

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

export const VERIFIER_PROMPT = `You check another reviewer's findings against the code before maintainers see them. Reviewers \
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

export const REVIEWER_ANSWER_SCHEMA = Type.Object({ findings: Type.Array(MODEL_FINDING_SCHEMA) });

export const VERIFIER_ANSWER_SCHEMA = Type.Object({
  judgements: Type.Array(Type.Object({ finding: Type.Integer(), reason: Type.String(), holds: Type.Boolean() })),
});
