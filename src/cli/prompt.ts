import { ancestorsOf, type Run, reachedLimits, waitingGates } from '../engine/run.ts';
import { attachmentTexts } from '../report/attachments.ts';
import { describeBudgetLimit, describePatchSize, describePatchTests } from '../report/run-details.ts';
import { diffText } from '../report/terminal/run.ts';
import type { UserCommand } from '../runs/intent.ts';
import { oneLine } from '../text/plain.ts';
import type { Terminal } from './terminal.ts';

const YES = /^y(es)?$/i;

/** The user's answer to what a run waits for, if they give one now. `yes` opens gates, and never raises a ceiling. */
export async function promptForDecision(
  run: Run,
  terminal: Terminal,
  { yes }: { yes: boolean },
): Promise<UserCommand | undefined> {
  if (run.status !== 'waiting') return undefined;
  const { pipeline } = run.plan;
  const [waiting] = waitingGates(run);
  const choice = waiting && { pipeline, node: waiting.id, digest: waiting.gate.digest };
  if (choice && yes) return { type: 'approve', ...choice };
  if (!terminal.ask || yes) return undefined;

  if (!waiting || !choice) {
    terminal.print(
      `\n${reachedLimits(run)
        .map(({ budgetLimit, node }) => describeBudgetLimit(budgetLimit, node))
        .join('\n')}`,
    );
    const question = run.blockingLimit?.name === 'cooldown' ? 'Go on all the same?' : 'Raise it by half?';
    return YES.test((await terminal.ask(`${question} [y/N] `))?.trim() ?? '')
      ? { type: 'approve_budget', pipeline }
      : undefined;
  }
  const { patch, reasons } = waiting.gate;
  const shown = patch
    ? [diffText(patch, terminal.paint), '', `${describePatchSize(patch)}. ${oneLine(describePatchTests(run, patch))}`]
    : [];
  const exhibits = attachmentTexts(ancestorsOf(run, waiting.id)).flatMap(([title, lines]) =>
    lines.length > 0 ? [terminal.paint('bold', title), ...lines, ''] : [],
  );
  terminal.print(['', ...exhibits, ...shown, ...reasons.map(oneLine)].join('\n'));
  const reply =
    (
      await terminal.ask(
        `${patch ? 'Approve this fix' : `Go on past ${waiting.id}`}? [y]es, [n]o, or Enter to decide later: `,
      )
    )?.trim() ?? '';
  if (YES.test(reply)) return { type: 'approve', ...choice };
  return /^no?$/i.test(reply) ? { type: 'reject', kind: 'unwanted', reason: '', ...choice } : undefined;
}
