// The changes that maintainers make to a learned rule.

import { usageError } from '../../errors.ts';
import { truncateEnd } from '../../text/plain.ts';
import { addHistoryEntry, type InsightsContext } from '../data.ts';
import { type LearnedRule, listRules, ruleStateOf } from './learn.ts';
import { toFindingText } from './record.ts';
import { describeBackTest } from './reports.ts';

type EditContext = InsightsContext & { by: string };

const FINDINGS_KEPT_WHEN_FORGOTTEN = 3;

export function isRuleId(name: string): boolean {
  return /^r-[0-9a-f]+$/i.test(name);
}

function findRule({ data, settings }: EditContext, id: string): LearnedRule {
  const rule = listRules(data, settings.mode).find((other) => other.id === id.toLowerCase());
  if (rule) return rule;
  const advice = '`insights` lists the rules. To change a rule that was learned on GitHub, comment the command there.';
  throw usageError(`There is no rule "${truncateEnd(id, 60)}". ${advice}`);
}

/** The rule stays off, however many more of its findings are dismissed. */
export function forgetRule(context: EditContext, name: string): LearnedRule {
  const { data, by, now } = context;
  const { id, evidence } = findRule(context, name);
  const findings = evidence.slice(-FINDINGS_KEPT_WHEN_FORGOTTEN).map(toFindingText);
  Object.assign(ruleStateOf(data, id), { appliedBy: undefined, forgotten: { by, findings } });
  addHistoryEntry(data, { at: now, about: id, text: `Forgotten by ${by}.` });
  return findRule(context, id);
}

/** Turns on a suggested or forgotten rule. A maintainer cannot overrule the back-test. */
export function applyRule(context: EditContext, name: string): LearnedRule {
  const { data, by, now } = context;
  const rule = findRule(context, name);
  const { id } = rule;
  if (rule.backTest.accepted.length > 0)
    throw usageError(`Rule ${id} cannot be used, because it ${describeBackTest(rule)}.`);
  Object.assign(ruleStateOf(data, id), { appliedBy: by, forgotten: undefined });
  addHistoryEntry(data, { at: now, about: id, text: `Applied by ${by}.` });
  return findRule(context, id);
}
