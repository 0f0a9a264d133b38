// Turns the stored findings into rules, and back-tests each rule against all findings that people have judged.

import { groupBy, unique } from '../../collections.ts';
import type { MaintainerText } from '../../engine/findings/previous.ts';
import type { InsightSettings } from '../../pipeline/config/insights.ts';
import type { PlanRule, RulePattern } from '../../pipeline/plan/plan.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import type { InsightsData } from '../data.ts';
import { judgementOf } from './judgements.ts';
import { buildPattern, describeScope, isInScope, isProtected, matchesPattern, resemblesPattern } from './patterns.ts';
import type { RuleState, StoredFinding } from './stored.ts';

/** Only an `active` rule suppresses findings. */
export type RuleStatus =
  | 'active'
  // `insights.mode` is not `auto`, and no maintainer has applied the rule.
  | 'suggested'
  // The rule would have removed a finding that was accepted.
  | 'failed_back_test'
  // The findings are too severe to be hidden, so the rule only advises a change to the linter's configuration.
  | 'advice'
  | 'forgotten';

export type DismissedFinding = StoredFinding & { by: string; reason?: MaintainerText };

export interface LearnedRule {
  id: string;
  text: string;
  status: RuleStatus;
  pattern: RulePattern;
  /** The dismissed findings from which the rule was learned, oldest first. */
  evidence: DismissedFinding[];
  /** The judged findings that the rule would have removed. */
  backTest: { dismissed: number; accepted: StoredFinding[] };
  /** No accepted finding resembles the rule, so the verifier may apply it to findings that are worded differently. */
  coversRewordings: boolean;
  state?: RuleState;
}

/** A single pull request cannot create a rule. */
const MIN_PULL_REQUESTS = 2;
/** A new rule lets a finding through on its 10th pull request, and after that on every 20th. */
const SAMPLE_INTERVALS = { first: 10, later: 20 };
const MAX_RULES_PER_RUN = 30;

export function listRules(data: InsightsData, mode: InsightSettings['mode'] = 'auto'): LearnedRule[] {
  const { findings = [], rules: states = [] } = data;
  const accepted = findings.filter((finding) => judgementOf(finding)?.outcome === 'accepted');
  const dismissed = findings.flatMap((finding): DismissedFinding | [] => {
    const judgement = judgementOf(finding);
    return judgement?.outcome === 'dismissed' ? { ...finding, by: judgement.by, reason: judgement.reason } : [];
  });
  const forgottenFindings = states.flatMap(({ forgotten }) => forgotten?.findings ?? []);
  return [...groupBy(dismissed, ({ ruleId }) => ruleId)].flatMap(([id, [first, ...others]]): LearnedRule | [] => {
    if (!id || !first || !isEnoughEvidence([first, ...others])) return [];
    const evidence: [DismissedFinding, ...DismissedFinding[]] = [first, ...others];
    const pattern = buildPattern(evidence);
    const matches = matchesPattern.bind(undefined, pattern);
    const backTest = { dismissed: dismissed.filter(matches).length, accepted: accepted.filter(matches) };
    const state = states.find((other) => other.id === id);
    let status: RuleStatus = mode === 'auto' || state?.appliedBy ? 'active' : 'suggested';
    if (evidence.every(isProtected)) status = 'advice';
    if (backTest.accepted.length > 0) status = 'failed_back_test';
    if (state?.forgotten || (!state?.appliedBy && forgottenFindings.some(matches))) status = 'forgotten';
    const coversRewordings = ![...accepted, ...forgottenFindings].some((each) => resemblesPattern(pattern, each));
    return { id, text: writeRule(pattern, evidence), status, pattern, evidence, backTest, coversRewordings, state };
  });
}

function isEnoughEvidence(evidence: DismissedFinding[]): boolean {
  return unique(evidence, ({ subject }) => subject).length >= MIN_PULL_REQUESTS;
}

/** The rule starts with the latest reason that a maintainer gave, if there is one. */
function writeRule(pattern: RulePattern, evidence: [DismissedFinding, ...DismissedFinding[]]): string {
  const { linter } = pattern;
  const example = truncateEnd(oneLine(evidence[0].message), 200);
  const what = linter ? `the ${linter.source} rule \`${linter.rule}\`` : `findings such as “${example}”`;
  const instruction = `In ${describeScope(pattern)}, do not report ${what}.`;
  const reason = evidence.findLast((finding) => finding.reason)?.reason?.text;
  return reason ? `${reason.replace(/(?<![.!…])$/, '.')} ${instruction}` : instruction;
}

/** Returns the active rules for a run that changes these paths. A run without a change may review any file. */
export function selectRulesForRun(
  rules: readonly LearnedRule[],
  subject: string,
  paths: readonly string[],
): PlanRule[] {
  const applies = ({ status, pattern }: LearnedRule): boolean =>
    status === 'active' && (paths.length === 0 || paths.some((path) => isInScope(pattern, path)));
  return rules
    .filter(applies)
    .sort((a, b) => b.evidence.length - a.evidence.length)
    .slice(0, MAX_RULES_PER_RUN)
    .map(({ id, text, pattern, coversRewordings, state }) => ({
      id,
      text,
      pattern,
      coversRewordings,
      isSampleDue: isSampleDue(state, subject),
    }));
}

function isSampleDue(state: RuleState | undefined, subject: string): boolean {
  if (!state || state.suppressedOn.includes(subject)) return false;
  return state.suppressedOn.length + 1 >= SAMPLE_INTERVALS[state.sampledOn ? 'later' : 'first'];
}

/** Returns the stored state of a rule, and adds it if the rule has none. */
export function ruleStateOf(data: InsightsData, id: string): RuleState {
  const existing = data.rules?.find((state) => state.id === id);
  if (existing) return existing;
  const state = { id, suppressedOn: [] };
  data.rules = [...(data.rules ?? []), state];
  return state;
}
