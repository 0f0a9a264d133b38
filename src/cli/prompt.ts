import type { WaitingGate } from '../engine/run.ts';
import { ancestorsOf, type Run, reachedLimits, waitingGates } from '../engine/run.ts';
import { describeBudgetLimit, describePatchSize, describePatchTests } from '../report/run-details.ts';
import { diffText } from '../report/terminal/format.ts';
import { attachmentTexts } from '../report/terminal/run.ts';
import type { UserCommand } from '../runs/intent.ts';
import { oneLine } from '../text/plain.ts';
import type { Terminal } from './terminal.ts';

const YES = /^y(es)?$/i;
const NO = /^no?$/i;

/**
 * Asks the user about the gate or budget limit at which a run is waiting. Returns undefined if they decide nothing now.
 * With `yes`, every gate is approved without asking, but a budget limit is never raised.
 */
export async function promptForDecision(
  run: Run,
  terminal: Terminal,
  { yes }: { yes: boolean },
): Promise<UserCommand | undefined> {
  if (run.status !== 'waiting') return undefined;
  const { pipeline } = run.plan;
  const [node] = waitingGates(run);
  if (node && yes) return { type: 'approve', pipeline, node: node.id, digest: node.gate.digest };
  if (!terminal.ask || yes) return undefined;
  const ask = async (question: string): Promise<string> => (await terminal.ask?.(question))?.trim() ?? '';

  if (!node) {
    const limits = reachedLimits(run).map((reached) => describeBudgetLimit(reached.budgetLimit, reached.node));
    terminal.print(`\n${limits.join('\n')}`);
    const question = run.blockingLimit?.name === 'cooldown' ? 'Continue anyway?' : 'Raise it by half?';
    return YES.test(await ask(`${question} [y/N] `)) ? { type: 'approve_budget', pipeline } : undefined;
  }
  terminal.print(describeGate(run, node, terminal));
  const question = node.gate.patch ? 'Approve this fix?' : `Continue past ${node.id}?`;
  const answer = await ask(`${question} [y]es, [n]o, or Enter to decide later: `);
  const gate = { pipeline, node: node.id, digest: node.gate.digest };
  if (YES.test(answer)) return { type: 'approve', ...gate };
  return NO.test(answer) ? { type: 'reject', kind: 'unwanted', reason: '', ...gate } : undefined;
}

function describeGate(run: Run, { id, gate: { patch, reasons } }: WaitingGate, { paint }: Terminal): string {
  const attachments = attachmentTexts(ancestorsOf(run, id)).flatMap(([title, lines]) =>
    lines.length > 0 ? [paint('bold', title), ...lines, ''] : [],
  );
  const diff = patch
    ? [diffText(patch, paint), '', `${describePatchSize(patch)}. ${oneLine(describePatchTests(run, patch))}`]
    : [];
  return ['', ...attachments, ...diff, ...reasons.map(oneLine)].join('\n');
}
