// Handles `approve budget`. An approval lets a run spend an amount in addition to what it has spent, and raises every
// limit that has less room than that.

import { sum } from '../../collections.ts';
import { nodeCostLimit, runCostLimit } from '../../engine/budget.ts';
import { exceedsLimit, type LimitRaise } from '../../engine/budget-limit.ts';
import { budgetRequest } from '../../engine/budget-request.ts';
import { getNode, type Run, reachedLimits } from '../../engine/run.ts';
import type { CostGates } from '../../pipeline/config/configuration.ts';
import type { StoredState } from '../../store/record.ts';
import { formatExactUsd } from '../../text/format.ts';
import { reachedStartLimits, recordRaise, sharedLimits } from '../budget-limits.ts';
import type { CommandRefusal, Requester } from '../intent.ts';
import type { JobContext } from '../ports.ts';
import type { TargetRun } from '../stored-run.ts';
import { runsWaitingForBudget } from './gate.ts';

type Raise = Omit<LimitRaise, 'by'>;

/** Without `usd`, each run gets the amount that its report asks for. */
export function approveBudget(
  { config }: JobContext,
  state: StoredState,
  targets: TargetRun[],
  { person, usd }: { person: Requester; usd?: number },
): CommandRefusal | undefined {
  const gates = config.configuration.cost_gates;
  const waiting = runsWaitingForBudget(targets, person);
  if (waiting.length === 0) return { reason: 'No run was waiting at a budget limit when this was written.' };
  const tooSmall = usd === undefined ? undefined : whyAmountIsTooSmall(waiting, usd);
  if (tooSmall) return { reason: tooSmall };

  const totalUsd = usd ?? sum(waiting.map(({ run }) => budgetRequest(run).allowanceUsd));
  const shared = sharedLimits(state, gates).flatMap(({ name, limit, used, reserved }) =>
    raiseToLeaveRoom({ budgetLimit: name }, limit - used + reserved, totalUsd),
  );
  const approvals = waiting.map((target) => ({
    ...target,
    raises: [...ownRaises(target.run, gates, usd), ...shared, ...startRaises(state, target, gates)],
  }));
  // Several runs can wait at the same shared limit, and one command raises it once.
  const byLimit = new Map(approvals.flatMap(({ raises }) => raises).map((raise) => [raise.budgetLimit, raise]));
  for (const raise of byLimit.values()) recordRaise(state, raise);

  for (const { stored, run, raises } of approvals) {
    const approval = { by: person.by, allowanceUsd: usd ?? budgetRequest(run).allowanceUsd };
    // If every limit has room again, the run still needs a decision in order to continue.
    const decided: Raise[] = raises.length > 0 ? raises : [{ budgetLimit: 'run', usd: 0 }];
    stored.inbox.push(...decided.map((raise) => ({ type: 'budget_limit_raised' as const, ...raise, ...approval })));
  }
  return undefined;
}

/** An amount is too small if no waiting node could make its next call with it. */
function whyAmountIsTooSmall(waiting: TargetRun[], usd: number): string | undefined {
  const limits = waiting.flatMap(({ run }) => reachedLimits(run));
  const isCostLimit = ({ budgetLimit: { name }, node }: (typeof limits)[number]): boolean =>
    node !== undefined && name !== 'cooldown';
  const neededUsd = Math.min(...limits.map((limit) => (isCostLimit(limit) ? limit.budgetLimit.needed : 0)));
  if (!exceedsLimit(neededUsd, usd)) return undefined;
  const allowanceUsd = sum(waiting.map(({ run }) => budgetRequest(run).allowanceUsd));
  return (
    `Nothing was approved, because ${formatExactUsd(usd)} more is too little: the next model call needs up to ` +
    `${formatExactUsd(Math.ceil(neededUsd * 100) / 100)}. Name at least that amount, or use \`approve budget\` without ` +
    `an amount to allow ${formatExactUsd(allowanceUsd)} more, which covers the estimated rest.`
  );
}

/** The raises of the limits that belong to the run alone: its own, and those of its nodes. */
function ownRaises(run: Run, gates: CostGates, usd: number | undefined): Raise[] {
  const { allowanceUsd, nodeAllowances } = budgetRequest(run);
  const roomForRun = runCostLimit(run, gates) - run.costUsd - run.lostUsd;
  const forNodes = [...nodeAllowances].flatMap(([id, nodeUsd]) => {
    const node = getNode(run, id);
    const room = nodeCostLimit(run, node, gates) - node.costUsd;
    return raiseToLeaveRoom({ budgetLimit: 'node', node: id }, room, usd ?? nodeUsd);
  });
  return [...raiseToLeaveRoom({ budgetLimit: 'run' }, roomForRun, usd ?? allowanceUsd), ...forNodes];
}

/** The limits on the number of runs are raised by half, and the cooldown is skipped. */
function startRaises(state: StoredState, { stored, run }: TargetRun, gates: CostGates): Raise[] {
  if (!stored.admitted) return reachedStartLimits(state, run, gates).map(({ name }) => ({ budgetLimit: name }));
  return run.cooldown ? [{ budgetLimit: 'cooldown' }] : [];
}

function raiseToLeaveRoom(limit: Raise, roomUsd: number, wantedUsd: number): Raise[] {
  return wantedUsd > 0 && exceedsLimit(wantedUsd, roomUsd) ? [{ ...limit, usd: wantedUsd - roomUsd }] : [];
}
