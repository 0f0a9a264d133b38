// Describes in plain text the budget limits that a run has reached, what it asks for, and what was approved.

import { unique } from '../collections.ts';
import type { BudgetLimit, LimitRaise } from '../engine/budget-limit.ts';
import { budgetRequest } from '../engine/budget-request.ts';
import { listNodes, type NodeState, type Run, reachedLimits } from '../engine/run.ts';
import { formatExactUsd, formatTimestamp, formatUsd, pluralize } from '../text/format.ts';
import { capitalize } from '../text/plain.ts';

/** Completes the phrase "the limit for ...". */
const LIMIT_SCOPES = {
  node: 'this node',
  run: 'one run',
  pull_request: 'this pull request',
  pull_request_runs: 'this pull request',
  hour: 'one hour in this repository',
  hour_runs: 'one hour in this repository',
};

export function describeBudgetLimit({ name, limit, used, needed }: BudgetLimit, node = 'the next node'): string {
  if (name === 'cooldown') {
    return `A budget limit was reached recently, so model calls wait until ${formatTimestamp(limit)}.`;
  }
  if (name === 'pull_request_runs' || name === 'hour_runs') {
    return `The limit for ${LIMIT_SCOPES[name]} is ${pluralize(limit, 'run')}, and it has had ${used}.`;
  }
  return [
    `The budget limit for ${LIMIT_SCOPES[name]} is ${formatExactUsd(limit)}.`,
    `${formatUsd(used)} is spent, and ${node} needs up to ${formatUsd(needed)} for its next model call.`,
  ].join(' ');
}

/** One entry for each reached limit, and a last one that says what an approval allows. */
export function describeReachedLimits(run: Run): string[] {
  const limits = unique(reachedLimits(run).map(({ budgetLimit, node }) => describeBudgetLimit(budgetLimit, node)));
  return limits.length === 0 ? [] : [...limits, describeApproval(run)].filter(Boolean);
}

/** Empty if the rest of the run costs nothing. */
export function describeApproval(run: Run): string {
  const { allowanceUsd } = budgetRequest(run);
  if (allowanceUsd === 0) return '';
  return (
    `Approving lets this run spend up to ${formatExactUsd(allowanceUsd)} more, and raises each limit that has less room. ` +
    'To allow another extra amount, use `approve budget USD`.'
  );
}

/** For example "Reviewed 28 of 40 files, then reached the $2.00 budget". Undefined if the run does not wait for budget. */
export function budgetStopTitle(run: Run): string | undefined {
  const [reached] = reachedLimits(run);
  if (!reached) return undefined;
  const { name, limit } = reached.budgetLimit;
  if (name === 'cooldown') return 'Model calls wait for a budget cooldown';
  if (name === 'pull_request_runs' || name === 'hour_runs') return `Reached the limit of ${pluralize(limit, 'run')}`;
  const scope = name === 'run' ? '' : ` for ${name === 'node' ? reached.node : LIMIT_SCOPES[name]}`;
  const stop = `reached the ${formatExactUsd(limit)} budget${scope}`;
  // A worker reads only its share of the files, so its numbers do not describe the change.
  const waiting = listNodes(run).filter(({ budgetLimit, worker }) => budgetLimit && (worker?.count ?? 1) === 1);
  const [furthestBehind] = waiting.flatMap((node) => reviewProgress(node) ?? []).sort((a, b) => b.unread - a.unread);
  return furthestBehind ? `${furthestBehind.text}, then ${stop}` : capitalize(stop);
}

/** How far a node that waits for budget has got, if it reviews files. */
export function reviewProgress({ result }: NodeState): { unread: number; text: string } | undefined {
  const { files_reviewed: reviewed = 0, files_unread: unread } = result?.data ?? {};
  if (typeof reviewed !== 'number' || typeof unread !== 'number') return undefined;
  return { unread, text: `Reviewed ${reviewed} of ${pluralize(reviewed + unread, 'file')}` };
}

/** Says what the rest of the run costs, and how much `command` allows. */
export function describeBudgetRequest(run: Run, command: string): string {
  const { restUsd, allowanceUsd } = budgetRequest(run);
  if (allowanceUsd === 0) return `Use \`${command}\` to continue.`;
  const rest = restUsd > 0 ? `The rest needs about ${formatUsd(Math.ceil(restUsd * 100) / 100)}. ` : '';
  return `${rest}Use \`${command}\` to allow up to ${formatExactUsd(allowanceUsd)} more.`;
}

/** One sentence for each approval's amount, and one for each limit that it raised. */
export function describeLimitRaises({ limitRaises }: Run): string[] {
  const amount = ({ by, allowanceUsd }: LimitRaise): string[] =>
    allowanceUsd
      ? [`${by} allowed up to ${formatExactUsd(allowanceUsd)} more, in addition to what was already spent.`]
      : [];
  return unique(limitRaises.flatMap((raise) => [...amount(raise), ...describeRaise(raise)]));
}

function describeRaise({ budgetLimit, node, by, usd }: LimitRaise): string[] {
  if (budgetLimit === 'cooldown') return [`${by} skipped the cooldown.`];
  const increase = usd === undefined ? 'half' : formatExactUsd(usd);
  return usd === 0 ? [] : [`${by} raised the limit for ${node ?? LIMIT_SCOPES[budgetLimit]} by ${increase}.`];
}
