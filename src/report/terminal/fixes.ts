// The parts of a terminal report that show Sluice's patches, and say how to take them.

import { listNodes, type Run, type WaitingGate, waitingGates } from '../../engine/run.ts';
import { listPatches, type RunPatch } from '../../engine/run-patches.ts';
import { abbreviateList, pluralize } from '../../text/format.ts';
import { oneLine } from '../../text/plain.ts';
import { approveCommandText } from '../command-text.ts';
import { describeFixChoice } from '../fix-choice.ts';
import { describeGatePurpose, describePatchState, listGateFacts, patchTitle } from '../patch-text.ts';
import { describeFixOffer } from '../problems.ts';
import { describePatchSize, describePatchTests } from '../run-details.ts';
import { diffText, type Paint, sectionText, type TextSection } from './format.ts';

/** A diff is not indented, so that it can be copied. `wasApplied` means that `--apply` took the patches without a problem. */
export function fixBlocks(run: Run, paint: Paint, wasApplied: boolean): string[] {
  const gates = run.stop ? [] : waitingGates(run);
  const others = listPatches(run).filter(({ state }) => state !== 'waiting');
  const dropped = listNodes(run).flatMap((node) => node.result?.dropped ?? []);
  const droppedLines = dropped.map((fix) => oneLine(`- ${abbreviateList(fix.paths)} ${fix.title} — ${fix.reason}`));
  return [
    ...gates.flatMap((node) => gateBlocks(run, node, paint)),
    ...others.flatMap((each) => patchBlocks(run, each, paint, wasApplied && each.state === 'offered' && !each.problem)),
    sectionText([`Dropped from the fix: ${pluralize(dropped.length, 'change')}`, droppedLines], paint),
  ];
}

function gateBlocks(run: Run, node: WaitingGate, paint: Paint): string[] {
  const { patch } = node.gate;
  const title = patch
    ? `${paint('bold', describeFixOffer(run, node))} (${describePatchSize(patch)}).`
    : paint('bold', `${node.id} needs an approval.`);
  const instruction = `To ${describeGatePurpose(run, node)}, use \`${approveCommandText(run, node)}\`.`;
  const sentences = [...listGateFacts(run, node), instruction];
  return [
    `${title} ${oneLine(sentences.join(' '))}`,
    patch ? diffText(patch, paint) : '',
    sectionText(fixChoiceSection(run, node), paint),
  ];
}

function patchBlocks(run: Run, runPatch: RunPatch, paint: Paint, isApplied: boolean): string[] {
  const { patch, saved } = runPatch;
  const title = paint('bold', isApplied ? 'Applied' : patchTitle(run, runPatch));
  const state = isApplied ? describePatchTests(run, patch) : describePatchState(run, runPatch);
  const command = saved && !isApplied ? `\nTo apply it, run:\n  ${paint('verbatim', oneLine(saved.command))}` : '';
  return [`${title} (${describePatchSize(patch)}). ${oneLine(state)}${command}`, diffText(patch, paint)];
}

export function fixChoiceSection(run: Run, node: WaitingGate): TextSection {
  const choice = describeFixChoice(run, node);
  const instruction = `To take only some of these fixes, give their numbers, as in \`${choice?.command}\`.`;
  return ['Fixes in this patch', choice ? [...choice.fixes.map(oneLine), instruction] : []];
}
