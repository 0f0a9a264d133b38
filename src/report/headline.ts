// The line that sums up a report: the verdict or the run's state, and what the reader should do next.

import { listOpenFindings } from '../engine/numbering.ts';
import { type Run, reachedLimits } from '../engine/run.ts';
import type { Verdict } from '../engine/verdict.ts';
import { joinWithAnd, pluralize } from '../text/format.ts';
import { budgetStopTitle, describeBudgetRequest } from './budget-text.ts';
import { type CheckSummary, finalCheckSummary, type RunCheckSummary } from './check-summary.ts';
import { commandText } from './command-text.ts';
import { type DetailsPosition, describeNextSteps } from './next-steps.ts';
import { requestNextStep } from './request-text.ts';
import { missingTestsNote, namesOfChecks } from './verdict-text.ts';

/** Chooses a headline's icon and colour. `problems` is a pass with findings, and `untested` is a pass without tests. */
export type HeadlineKind =
  'running' | 'passed' | 'untested' | 'problems' | 'failed' | 'unchecked' | 'waiting' | 'stopped' | 'neutral';

interface Headline extends CheckSummary {
  kind: HeadlineKind;
  outcome?: Verdict['outcome'];
  /** The sentences that follow the title. They are plain text with commands in backticks, and may be empty. */
  nextStep: string;
}

interface HeadlineOptions {
  /** Set if the report has its own section that says how to take the fix. */
  omitFix?: boolean;
}

export function buildHeadline(run: Run, details: DetailsPosition, { omitFix }: HeadlineOptions = {}): Headline {
  const summary = finalCheckSummary(run);
  const { conclusion, title, decided } = summary;
  const budgetTitle = run.status === 'waiting' ? budgetStopTitle(run) : undefined;
  if (budgetTitle) return budgetHeadline(run, budgetTitle, summary);
  const kind = chooseKind(run, summary);
  const requestStep = run.plan.request && requestNextStep(run, commandText(run, '').trim());
  if (requestStep !== undefined) return { kind, conclusion, title, nextStep: requestStep };

  const { step, fixStep } = describeNextSteps(run, details, decided?.verdict.outcome);
  const isClean = kind === 'passed' && !step && !fixStep;
  const sentences = [
    decided && describeChecks(decided.verdict),
    step,
    !omitFix && fixStep,
    isClean && 'No action is needed.',
  ];
  const nextStep = sentences.filter(Boolean).join(' ');
  return { kind, conclusion, outcome: decided?.verdict.outcome, title: decided?.title ?? title, nextStep };
}

function chooseKind(run: Run, { conclusion, decided }: RunCheckSummary): HeadlineKind {
  if (decided) {
    const { verdict } = decided;
    if (verdict.outcome !== 'passed') return verdict.outcome;
    if (listOpenFindings(run).length > 0) return 'problems';
    return missingTestsNote(verdict) ? 'untested' : 'passed';
  }
  const kinds = {
    success: 'passed',
    failure: 'failed',
    action_required: 'waiting',
    cancelled: 'stopped',
    neutral: 'neutral',
    skipped: 'neutral',
  } as const;
  return conclusion ? kinds[conclusion] : 'running';
}

/** Says what a pass rests on. */
function describeChecks(verdict: Verdict): string | undefined {
  const names = namesOfChecks(verdict.assessments);
  if (verdict.outcome !== 'passed') return undefined;
  return missingTestsNote(verdict) ?? (names.length > 0 ? `Checked with ${joinWithAnd(names, 6)}.` : undefined);
}

/** A run that waits for budget has a verdict only if the commit has already failed. That verdict comes first. */
function budgetHeadline(run: Run, title: string, { conclusion, decided }: RunCheckSummary): Headline {
  const approve = commandText(run, 'approve budget');
  const inCooldown = reachedLimits(run).some(({ budgetLimit }) => budgetLimit.name === 'cooldown');
  const cooldown = `Approve to skip the cooldown, or use \`${commandText(run, 'resume')}\` if it has already ended.`;
  const request = `${describeBudgetRequest(run, approve)}${inCooldown ? ` ${cooldown}` : ''}`;
  if (decided)
    return { kind: 'failed', conclusion, outcome: 'failed', title: decided.title, nextStep: `${title}. ${request}` };
  const problems = run.plan.request ? 0 : listOpenFindings(run).length;
  const soFar = problems > 0 ? `${pluralize(problems, 'problem')} so far. ` : '';
  return { kind: 'waiting', conclusion, title, nextStep: soFar + request };
}
