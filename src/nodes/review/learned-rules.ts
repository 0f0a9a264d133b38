// Applies learned rules to a review. The limits on what a rule may hide are enforced here, and not by a prompt.

import { wrapUntrusted } from '../../agent/untrusted.ts';
import { unique } from '../../collections.ts';
import { type Finding, severityAtLeast } from '../../engine/findings/finding.ts';
import { wasReportedBefore } from '../../engine/findings/tracking.ts';
import type { SuppressedFinding } from '../../engine/result.ts';
import { isProtected, matchesPattern, resemblesPattern } from '../../insights/rules/patterns.ts';
import type { FindingText } from '../../insights/rules/stored.ts';
import type { PlanRule } from '../../pipeline/plan/plan.ts';
import type { NodeContext, NodeInputs } from '../node-context.ts';
import { insightsFor } from './apply-insights.ts';
import type { Judgement, ReviewedFinding } from './model-answer.ts';

/** Asks the verifier about these findings, and returns its judgements in the same order. */
type AskVerifier = (findings: ReviewedFinding[], rulesPrompt?: string) => Promise<(Judgement | undefined)[]>;

const RULES_PROMPT = `The maintainers keep dismissing the findings that these rules describe. A finding that makes the same \
complaint as a rule does not hold. The same kind of defect in another variable, call or value is another complaint. \
Judge every other finding from the code alone.`;

/** Returns the rules that could hide the finding: those that match it, and then those that it resembles. */
function candidateRules(context: NodeInputs, finding: FindingText): PlanRule[] {
  const { failOn } = context.run.plan;
  if (isProtected(finding) || (failOn !== 'never' && severityAtLeast(finding.severity, failOn))) return [];
  const rules = insightsFor(context)?.rules ?? [];
  return [
    ...rules.filter(({ pattern }) => matchesPattern(pattern, finding)),
    ...rules.filter(({ pattern, coversRewordings }) => coversRewordings && resemblesPattern(pattern, finding)),
  ];
}

/**
 * Shows the verifier the rules that could apply to these findings. The verifier never discards a finding because of a rule:
 *
 * - If it refutes a finding that a rule could hide, the finding is only marked. `suppressByRules` decides later, with the
 *   rules of that run, so a cached judgement stops hiding a finding once its rule is forgotten.
 * - If it refutes, doubts or downgrades any other finding, it is asked about that finding again without the rules.
 */
export async function verifyWithRules(
  context: NodeInputs,
  findings: ReviewedFinding[],
  ask: AskVerifier,
): Promise<(Judgement | undefined)[]> {
  const ruleOf = findings.map(
    ({ reported, place }) => candidateRules(context, { ...reported, path: place.path, source: '' })[0],
  );
  const rules = unique(ruleOf.flatMap((rule) => rule ?? []));
  if (rules.length === 0) return ask(findings);
  // A rule quotes a finding, and the pull request's author can influence a finding's words.
  const list = wrapUntrusted('learned rules', rules.map(({ id, text }) => `- ${id}: ${text}`).join('\n'));
  const judgements = await ask(findings, `${RULES_PROMPT}\n${list}`);

  const toAskAgain: ReviewedFinding[] = [];
  for (const [index, finding] of findings.entries()) {
    const judgement = judgements[index];
    if (!judgement) continue;
    const { holds, unsure, severity = finding.reported.severity } = judgement;
    const coveredByRule = ruleOf[index]?.id;
    if (coveredByRule && !holds && !unsure)
      judgements[index] = { ...judgement, holds: true, severity: undefined, coveredByRule };
    else if (!holds || unsure || !severityAtLeast(severity, finding.reported.severity)) toAskAgain.push(finding);
  }
  const secondJudgements = toAskAgain.length > 0 ? await ask(toAskAgain) : [];
  for (const [index, finding] of toAskAgain.entries()) judgements[findings.indexOf(finding)] = secondJudgements[index];
  return judgements;
}

/**
 * Separates the findings that a rule covers. A finding is kept if a second source reported it too, if it has already
 * been reported on this pull request, or if it is the rule's sample.
 */
export function suppressByRules(
  context: NodeContext,
  all: Finding[],
): { findings: Finding[]; suppressed: SuppressedFinding[] } {
  const findings: Finding[] = [];
  const suppressed: SuppressedFinding[] = [];
  const sampledRules = new Set<PlanRule>();
  for (const finding of all) {
    const covers = ({ id, pattern }: PlanRule): boolean =>
      finding.coveredByRule === id || matchesPattern(pattern, finding);
    const rule = candidateRules(context, finding).find(covers);
    if (!rule || finding.also || wasReportedBefore(context.run, finding)) {
      findings.push(finding);
    } else if (rule.isSampleDue && !sampledRules.has(rule)) {
      sampledRules.add(rule);
      findings.push(finding);
      context.note(
        `The learned rule ${rule.id} covers a finding in ${finding.path}, which is shown as a sample. If that finding is right, react to it with 👍, and the rule is no longer used.`,
      );
    } else {
      const { fix: _fix, suggestion: _suggestion, ...withoutFix } = finding;
      const { id, text } = rule;
      suppressed.push({ ...withoutFix, suppressedBy: { id, text, undo: `insights forget ${id}` } });
    }
  }
  return { findings, suppressed };
}
