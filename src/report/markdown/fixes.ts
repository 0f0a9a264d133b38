// The sections of a report that show Sluice's patch, and say how to take it.

import { gateExpiryTime } from '../../engine/gate.ts';
import { MAX_SHOWN_DIFF_BYTES, type Patch, type SavedPatch } from '../../engine/patch.ts';
import { type NodeState, type Run, type WaitingGate, waitingGates } from '../../engine/run.ts';
import { listPatches, type RunPatch } from '../../engine/run-patches.ts';
import { abbreviateList, formatTimestamp, pluralize } from '../../text/format.ts';
import {
  bulletList,
  codeBlock,
  detailsBlock,
  escapeAndTruncate,
  inlineCode,
  joinMarkdownBlocks,
} from '../../text/markdown.ts';
import { truncateEnd } from '../../text/plain.ts';
import { checkRunName } from '../check-name.ts';
import { approveCommandText, gateFlag } from '../command-text.ts';
import { describeFixChoice } from '../fix-choice.ts';
import { describeGatePurpose, describePatchState, listGateFacts, patchTitle } from '../patch-text.ts';
import { describeFixOffer } from '../problems.ts';
import { describePatchSize, describeTruncatedDiff, displayedDiff } from '../run-details.ts';
import type { ReportOptions } from './options.ts';

const MAX_NUMBERED_FIXES = 50;

/** Shows the waiting gates, and then each other patch. A diff is a block of its own, so that it can be left out alone. */
export function fixSections(run: Run, options: ReportOptions = {}): string[] {
  const gates = run.stop ? [] : waitingGates(run);
  const others = listPatches(run).filter(
    ({ state }) => state !== 'waiting' && (state !== 'offered' || run.status !== 'running'),
  );
  return [
    ...gates.flatMap((node) => gateSections(run, node, options)),
    ...others.flatMap((each) => [
      joinMarkdownBlocks([describePatch(run, each, options), ...savedPatchBlocks(each.saved)]),
      patchSection(each.patch, 'Show the fix'),
    ]),
  ];
}

function describePatch(run: Run, runPatch: RunPatch, { afterPush }: ReportOptions): string {
  const { patch, state } = runPatch;
  const sentences = [describePatchState(run, runPatch), state === 'pushed' && afterPush];
  const text = escapeAndTruncate(sentences.filter(Boolean).join(' '), 1500);
  return `**${patchTitle(run, runPatch)}** (${describePatchSize(patch)}). ${text}`;
}

function savedPatchBlocks(saved: SavedPatch | undefined): string[] {
  if (!saved) return [];
  const whole = saved.url ? `[the whole patch](${saved.url})` : 'the whole patch';
  return [`To apply ${whole} to your checkout, run:`, codeBlock(saved.command, 'sh')];
}

export function patchSection(patch: Patch, title: string, moreBlocks: string[] = []): string {
  const fullDiff = displayedDiff(patch);
  const diff = truncateEnd(fullDiff, MAX_SHOWN_DIFF_BYTES);
  const body = joinMarkdownBlocks([
    codeBlock(diff, 'diff'),
    (patch.cut || diff !== fullDiff) && `_${escapeAndTruncate(describeTruncatedDiff(patch), 3000)}_`,
    ...moreBlocks,
  ]);
  return detailsBlock(title, body);
}

/** What the reader must know to approve is visible. The diff and the other ways to answer are folded. */
export function gateSections(run: Run, node: WaitingGate, { buttonsOn }: ReportOptions = {}): string[] {
  const { gate } = node;
  const { patch } = gate;
  const title = patch
    ? `**${describeFixOffer(run, node)}** (${describePatchSize(patch)}).`
    : `**${inlineCode(node.id)} needs an approval.**`;
  const isUsual = gate.approvers.length === 0 && gate.requiredApprovals === 1 && gate.allowAuthor;
  const facts = [...listGateFacts(run, node), !isUsual && describeApprovers(node)];
  const check = checkRunName({ pipeline: run.plan.pipeline, node: buttonsOn === 'nodes' ? node.id : undefined });
  const button = buttonsOn ? `, or press **Approve** on the check ${inlineCode(check)}` : '';
  const instruction = `To ${describeGatePurpose(run, node)}, comment ${inlineCode(approveCommandText(run, node))}${button}.`;
  const opening = [title, escapeAndTruncate(facts.filter(Boolean).join(' '), 2000), instruction]
    .filter(Boolean)
    .join(' ');

  const expiry = gateExpiryTime(gate);
  const reject = inlineCode(`/sluice reject${run.plan.request ? ` ${gate.digest}` : gateFlag(run, node)} REASON`);
  const otherAnswers = [
    isUsual && escapeAndTruncate(describeApprovers(node)),
    'The label `sluice:approve` approves too.',
    `To decline, comment ${reject}${buttonsOn ? ', or press **Reject**' : ''}.`,
    expiry !== undefined && `It expires at ${formatTimestamp(expiry)}.`,
  ];
  const saved = patch && run.collected?.saved[patch.tree];
  const more = [...fixChoiceBlocks(run, node), otherAnswers.filter(Boolean).join(' '), ...savedPatchBlocks(saved)];
  return [opening, ...(patch ? [patchSection(patch, 'Show the fix', more)] : more)];
}

function describeApprovers({ gate }: WaitingGate): string {
  const approvers = gate.approvers.join(', ') || 'anyone with write access';
  const soFar = gate.approvals.length > 0 ? ` Approved so far by ${gate.approvals.join(', ')}.` : '';
  return `It needs ${pluralize(gate.requiredApprovals, 'approval')} from ${approvers}${gate.allowAuthor ? '' : ', but not the author'}.${soFar}`;
}

function fixChoiceBlocks(run: Run, node: WaitingGate): string[] {
  const choice = describeFixChoice(run, node);
  if (!choice) return [];
  const { fixes, command } = choice;
  // A numbered Markdown list would renumber the fixes, whose numbers can have gaps.
  const items = fixes.slice(0, MAX_NUMBERED_FIXES).map((fix) => escapeAndTruncate(`Fix ${fix}`, 200));
  if (fixes.length > items.length) items.push(`… and ${fixes.length - items.length} more`);
  return [
    `To take only some of these ${fixes.length} fixes, give their numbers, as in ${inlineCode(command)}.`,
    bulletList(items),
  ];
}

export function droppedFixesSection(nodes: NodeState[]): string | undefined {
  const dropped = nodes.flatMap((node) => node.result?.dropped ?? []);
  const items = dropped.map(
    ({ title, paths, reason }) =>
      `${inlineCode(abbreviateList(paths))} ${escapeAndTruncate(title, 200)} — ${escapeAndTruncate(reason, 400)}`,
  );
  return items.length > 0
    ? detailsBlock(`Dropped from the fix: ${pluralize(items.length, 'change')}`, bulletList(items, 5000))
    : undefined;
}
