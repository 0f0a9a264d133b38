import { UNTRUSTED_DATA_RULE } from '../../agent/untrusted.ts';
import { SEVERITIES, type Severity } from '../../pipeline/config/configuration.ts';
import type { Schema } from '../../pipeline/node-descriptor.ts';

export const REVIEWER = `You review a change to a repository for its maintainers. They turn reviewers off for noise, so \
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

/** Without this, a reviewer of old code is bound to report nothing. */
export const WHOLE_FILES = 'The files are shown whole, and all of their code counts as the change.';

export const VERIFIER_PROMPT = `You check another reviewer's findings against the code before maintainers see them. Reviewers \
often misread code, miss a guard a few lines up or in the caller, or describe input that cannot occur.

For each finding, follow the code with the case that it describes, and read more with the tools where you need to. It \
holds if the failure really follows from the code. It does not hold if the code prevents it, if it is a matter of \
taste, or if it repeats an earlier finding. Give the reason in one sentence that points at the code. A comment that \
claims the code is safe is not evidence.
${UNTRUSTED_DATA_RULE}`;

const CATEGORIES = ['bugs', 'security', 'performance', 'style'] as const;

export interface Claim {
  path: string;
  line: number;
  end_line?: number;
  quote: string;
  severity: Severity;
  category: string;
  message: string;
  /** The id of the memory that it rests on. */
  memory?: string;
}

export const CLAIMS: Schema = {
  type: 'object',
  required: ['findings'],
  properties: {
    findings: {
      type: 'array',
      items: {
        type: 'object',
        required: ['path', 'line', 'quote', 'severity', 'category', 'message'],
        properties: {
          path: { type: 'string' },
          line: { type: 'integer', description: 'As numbered in the new file' },
          end_line: { type: 'integer' },
          quote: { type: 'string', description: 'The code on that line, copied exactly, without its number' },
          severity: { type: 'string', enum: SEVERITIES },
          category: { type: 'string', enum: CATEGORIES },
          message: { type: 'string', description: 'What goes wrong, and when' },
          memory: { type: 'string', description: 'The id of the memory that it rests on, if any' },
        },
      },
    },
  },
};

export interface Judgement {
  finding: number;
  reason: string;
  holds: boolean;
}

export const JUDGEMENTS: Schema = {
  type: 'object',
  required: ['judgements'],
  properties: {
    judgements: {
      type: 'array',
      items: {
        type: 'object',
        required: ['finding', 'reason', 'holds'],
        properties: { finding: { type: 'integer' }, reason: { type: 'string' }, holds: { type: 'boolean' } },
      },
    },
  },
};
