// Asks a model whether a finding and a label describe the same problem. Like the public benchmarks, it asks about one
// pair at a time.

import { Type } from '@sinclair/typebox';
import pLimit from 'p-limit';
import { askForData } from '../../../agent/ask.ts';
import type { ModelAccess } from '../../../agent/model-access.ts';
import { UNTRUSTED_DATA_RULE, wrapUntrusted } from '../../../agent/untrusted.ts';
import type { Finding } from '../../../engine/findings/finding.ts';
import { formatLocation } from '../../../text/location.ts';
import type { EvalLabel, MatchRules } from './cases.ts';
import { isAtLabel } from './matching.ts';

const PARALLEL_CALLS = 4;
const ANSWER_TOKENS = 500;

const SYSTEM_PROMPT = `You check a code review against a list of known problems. You get one known problem and one \
finding of the review. Decide whether the finding reports that same underlying problem. The wording, the level of detail \
and the proposed fix may differ. Being about the same lines or the same topic is not enough, and neither is a remark so \
general that it would fit any code. ${UNTRUSTED_DATA_RULE}`;

const ANSWER = Type.Object({
  reasoning: Type.Optional(Type.String({ description: 'One or two sentences.' })),
  match: Type.Boolean({ description: 'True if the finding reports the known problem.' }),
});

/** Returns a function that says whether the judge accepted a pair. Throws if the judge fails on any pair. */
export async function judgePairs(
  access: ModelAccess,
  labels: EvalLabel[],
  findings: Finding[],
  rules: MatchRules,
): Promise<(label: EvalLabel, finding: Finding) => boolean> {
  const pairs = labels
    .flatMap((label) => findings.map((finding) => ({ label, finding, match: false })))
    .filter(({ label, finding }) => !rules.judgeNeedsSamePlace || !label.path || isAtLabel(label, finding, rules));
  // After a failure, the calls in flight must end so that their cost is counted. No further call starts.
  const errors: unknown[] = [];
  await pLimit(PARALLEL_CALLS).map(pairs, async (pair) => {
    try {
      if (errors.length === 0) pair.match = await describeSameProblem(access, pair.label, pair.finding);
    } catch (error) {
      errors.push(error);
    }
  });
  if (errors.length > 0) throw errors[0];
  return (label, finding) => pairs.some((pair) => pair.match && pair.label === label && pair.finding === finding);
}

async function describeSameProblem(access: ModelAccess, label: EvalLabel, finding: Finding): Promise<boolean> {
  const lines = (...texts: (string | undefined)[]): string => texts.filter(Boolean).join('\n');
  const prompt = lines(
    wrapUntrusted('known problem', lines(formatLocation(label), label.note)),
    wrapUntrusted('finding', lines(formatLocation(finding), finding.title, finding.message, finding.remedy)),
  );
  const question = { task: 'judge', system: SYSTEM_PROMPT, prompt, maxTokens: ANSWER_TOKENS };
  return (await askForData(access, question, ANSWER)).match;
}
