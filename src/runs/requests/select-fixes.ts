// Handles `approve --only`. The chosen fixes become a run of their own, which formats and tests exactly that subset. The gate
// with the whole patch keeps waiting, so nothing is lost if the subset fails.

import { unique } from '../../collections.ts';
import { testResultForTree } from '../../engine/fixes.ts';
import { whyCannotApprove } from '../../engine/gate.ts';
import { chooseFixes, listNumberedFixes, numbersOf } from '../../engine/numbering.ts';
import { isFinalStatus, listNodes, type WaitingGate, waitingGates } from '../../engine/run.ts';
import { hashJson } from '../../hash.ts';
import type { SubjectRecord } from '../../store/record.ts';
import { joinWithAnd } from '../../text/format.ts';
import type { CommandRefusal, Requester } from '../intent.ts';
import type { JobContext } from '../ports.ts';
import { addRun, listTargetRuns, type TargetRun } from '../stored-run.ts';
import { reuseFindings, reuseFixes } from './earlier-work.ts';
import { planRequest } from './plan-request.ts';

/** The caller has checked that the person's approval is valid for this gate. */
export function approveSelection(
  job: JobContext,
  record: SubjectRecord,
  source: TargetRun & { node: WaitingGate },
  { numbers, person }: { numbers: number[]; person: Requester },
): CommandRefusal | undefined {
  const { run, node } = source;
  const { digest, patch } = node.gate;
  const fixes = listNumberedFixes(run, node);
  if (!patch || fixes.length === 0)
    return { reason: 'Nothing was approved, because this gate has no numbered fixes. Leave out --only.' };
  const { chosen, unknown } = chooseFixes(fixes, numbers);
  if (unknown.length > 0) {
    const all = numbersOf(fixes).map(String);
    const known = all.length === 1 ? `only fix ${all[0]}` : `fixes ${joinWithAnd(all, 20)}`;
    return { reason: `Nothing was approved, because there is no fix ${unknown[0]}. The patch ${digest} has ${known}.` };
  }

  const name = `approve ${hashJson([digest, numbers], 6)}`;
  const existing = listTargetRuns(record).find(({ run }) => run.plan.pipeline === name);
  if (existing && !isFinalStatus(existing.run.status) && !existing.run.stop) return addApproval(existing, person);

  const paths = unique(chosen.flatMap((fix) => fix.paths));
  const wasTested = testResultForTree(listNodes(run), patch.tree).outcome === 'passed';
  const selection = { digest, numbers, paths, wasTested, teams: person.teams };
  const plan = planRequest({
    name,
    request: { command: 'approve', thread: person.thread, buildsOn: [], selection },
    rules: run.plan,
    preparation: [reuseFindings(run, run.subject.head)],
    work: { nodes: reuseFixes(source, chosen), offersPatch: true, includesFormatting: true },
  });
  const subject = { ...job.subject, ...run.subject };
  addRun({ ...job, subject }, record, { plan, by: person.by, mergeBase: run.mergeBase, estimate: {} });
  return undefined;
}

/** A second maintainer who chooses the same fixes approves the subset that the first one chose. */
function addApproval({ run, stored }: TargetRun, { by, teams }: Requester): CommandRefusal | undefined {
  const [node] = waitingGates(run);
  if (!node) return { reason: 'These fixes are still being tested. Wait for the result, and then approve them.' };
  const whyNotAllowed = whyCannotApprove(node.gate, run.subject.author, by, teams);
  if (whyNotAllowed) return { reason: `This approval does not count: ${whyNotAllowed}.` };
  stored.inbox.push({ type: 'gate_approved', node: node.id, by, digest: node.gate.digest });
  return undefined;
}
