// Reads the findings in a CustomAgent's answer, and passes them through the same steps as a reviewer's findings.

import { Type } from '@sinclair/typebox';
import { createAnswerParser } from '../../agent/parse-answer.ts';
import { MODEL_ENGINE, type RawFinding } from '../../engine/findings/finding.ts';
import type { NodeResult } from '../../engine/result.ts';
import { SluiceError } from '../../errors.ts';
import { isRecord } from '../../pipeline/schema/inspect.ts';
import type { ModelContext } from '../node-context.ts';
import { moveToCause } from '../review/find-cause.ts';
import { locateFinding } from '../review/locate-finding.ts';
import { ANSWER_SCHEMA, type ModelFinding, normalizeFindingsAnswer } from '../review/model-answer.ts';
import { runReview } from '../review/run-review.ts';
import type { ScopeOverview } from '../review/scope.ts';
import { requireModel } from '../shared/model.ts';
import { paragraphs } from '../shared/prompt-parts.ts';

export const FINDINGS_SCHEMA = Type.Pick(ANSWER_SCHEMA, ['findings']);

export const OPTIONAL_FINDINGS_PROMPT = `If your task is to find problems in the code, reply with JSON: {"findings": [{"path", \
"line", "quote" (that line's code), "severity" (low, medium, high or critical), "category" (bugs, security, performance or \
style), "message"}]}. The list is empty if you find none. For any other task, reply as the task says.`;

const START_OF_FINDINGS = /"findings"\s*:\s*\[\s*\{/;

/**
 * Returns the findings of an answer that may be about anything. It has findings only if it has a `findings` list of maps,
 * or is itself a list of maps with a path and a severity. Other answers are the user's own data.
 */
export function findingsInData(answer: unknown): ModelFinding[] | undefined {
  const isFinding = (item: unknown): boolean => isRecord(item) && 'path' in item && 'severity' in item;
  if (Array.isArray(answer)) return answer.some(isFinding) ? normalizeFindingsAnswer(answer)?.findings : undefined;
  const list = isRecord(answer) ? answer.findings : undefined;
  if (!Array.isArray(list) || (list.length > 0 && !list.some(isRecord))) return undefined;
  return normalizeFindingsAnswer(list)?.findings;
}

/** Throws if the text has findings that cannot be read, because the node would otherwise pass without them. */
export function findingsInText(text: string): ModelFinding[] | undefined {
  const parsed = createAnswerParser(FINDINGS_SCHEMA, (value) => {
    const findings = findingsInData(value);
    return findings && { findings };
  })(text);
  if (parsed.type === 'data') return (parsed.value as { findings: ModelFinding[] }).findings;
  if (!START_OF_FINDINGS.test(text)) return undefined;
  const advice = 'Set "output_format: findings" on this node, so that the model is asked to repair such an answer.';
  throw new SluiceError('model_error', `The agent's findings are not valid JSON. ${advice}`);
}

/** Places the findings, leaves out dismissed and suppressed ones, and notes which earlier findings are now gone. */
export async function reportAgentFindings(
  context: ModelContext,
  reported: ModelFinding[],
  { shownPaths, omittedPaths }: ScopeOverview,
): Promise<NodeResult> {
  const source = requireModel(context).model.id;
  const findings: RawFinding[] = [];
  for (const finding of reported) {
    const { severity, category, title, message, remedy } = finding;
    const located = await locateFinding(context, finding, shownPaths);
    const place = await moveToCause(context, located, { explanation: paragraphs(title, message), shownPaths });
    findings.push({ ...place, severity, category, title, message, remedy, source });
  }
  const scan = async () => ({ findings, covers: (path: string) => !omittedPaths.includes(path) });
  return runReview(context, [{ name: source, title: context.node.id, id: MODEL_ENGINE, scan }], { skipReason: '' });
}
