// Shows learned rules: as a list with their evidence, as JSON, and as guidelines that a team can commit.

import { groupBy, unique } from '../../collections.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { escapeMarkdown } from '../../text/markdown.ts';
import type { LearnedRule } from './learn.ts';

export function describeBackTest({ backTest: { dismissed, accepted } }: LearnedRule): string {
  return `would have removed ${pluralize(dismissed, 'dismissed finding')} and ${pluralize(accepted.length, 'accepted one')}`;
}

function describeEvidence({ evidence }: LearnedRule): string {
  const people = abbreviateList(unique(evidence.map(({ by }) => by)));
  return `Dismissed by ${people} on ${abbreviateList(unique(evidence.map(({ subject }) => subject)), 8)}.`;
}

function describeStatus({ id, status, backTest }: LearnedRule): string {
  switch (status) {
    case 'active':
      return `In use. \`insights forget ${id}\` undoes it.`;
    case 'suggested':
      return `Not in use. \`insights apply ${id}\` turns it on.`;
    case 'failed_back_test':
      return `Not in use, because such a finding was accepted on ${abbreviateList(unique(backTest.accepted.map(({ subject }) => subject)))}.`;
    case 'advice':
      return 'Not in use, because a rule never hides a high or critical finding.';
    case 'forgotten':
      return `Forgotten. \`insights apply ${id}\` brings it back.`;
  }
}

/** Sluice can hide a linter's finding, but the linter still reports it everywhere else. */
function linterAdvice({ pattern: { linter }, backTest, status }: LearnedRule): string[] {
  if (!linter || backTest.accepted.length > 0 || status === 'forgotten') return [];
  return [`Maintainers always dismiss \`${linter.rule}\` there. Consider turning it off in ${linter.source}.`];
}

export function ruleItem(rule: LearnedRule): [line: string, ...details: string[]] {
  const evidence = `${describeEvidence(rule)} It ${describeBackTest(rule)}.`;
  return [`\`${rule.id}\` ${rule.text}`, evidence, ...linterAdvice(rule), describeStatus(rule)];
}

export function ruleJson(rule: LearnedRule): object {
  const { id, text, status, pattern, evidence, backTest } = rule;
  return {
    id,
    text,
    status,
    scope: pattern.scope,
    linter: pattern.linter ?? null,
    back_test: { dismissed: backTest.dismissed, accepted: backTest.accepted.length, summary: describeBackTest(rule) },
    evidence: evidence.map(({ subject, path, message, by, reason }) => ({
      subject,
      path,
      message,
      by,
      reason: reason?.text ?? null,
    })),
  };
}

export function isExportable({ status }: LearnedRule): boolean {
  return status !== 'forgotten' && status !== 'failed_back_test';
}

/** The text can be saved as a guideline file, or be added to the end of one. */
export function renderGuidelines(rules: readonly LearnedRule[]): string {
  const byKind = groupBy(rules, ({ pattern }) => (pattern.linter ? 'linter' : 'review'));
  const list = (kind: 'linter' | 'review', introduction: string): string[] => {
    const items = byKind.get(kind)?.map((rule) => {
      const evidence = `${describeEvidence(rule)} Rule ${rule.id} ${describeBackTest(rule)}.`;
      return `- ${escapeMarkdown(rule.text)}\n  (${escapeMarkdown(evidence)})`;
    });
    return items ? [introduction, items.join('\n')] : [];
  };
  return [
    '## Review rules',
    ...(rules.length === 0 ? ['Sluice has not learned any rule yet.'] : []),
    ...list(
      'review',
      'Maintainers have dismissed the findings below. These rules never apply to a security problem, or to a problem of high or critical severity.',
    ),
    ...list('linter', "Maintainers always dismiss these linter rules. Turn them off in the linter's configuration."),
  ].join('\n\n');
}
