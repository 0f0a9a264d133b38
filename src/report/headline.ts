import { type NodeState, nodesOf, type Run, reachedCeilings, waitingGates } from '../engine/run.ts';
import { isLocal } from '../engine/subject.ts';
import { proposedBy, pushedBy } from '../engine/verdict.ts';
import { shortCommit, some } from '../text/units.ts';
import { patchOf } from './account.ts';
import { type Conclusion, fixStanding, headStanding, isDeclinedOffer } from './standing.ts';

type Side = 'above' | 'below';

export interface Headline {
  conclusion?: Conclusion;
  verdict: string;
  /** What to do next. Commands stand in backticks. */
  next: string;
}

/** The words that answer a gate. `--gate` is there only when the digest alone would not say which. */
export function answerWords(run: Run, node: NodeState): string {
  const alike = waitingGates(run).filter(({ gate }) => gate.digest === node.gate?.digest);
  return `${node.gate?.digest}${alike.length > 1 ? ` --gate ${node.id}` : ''}`;
}

/** A command as it is given to this run: in a shell for a local one, else in a comment. */
export function commandFor({ subject }: Run, words: string): string {
  return `${isLocal(subject) ? '' : '/'}sluice ${words}`;
}

/** The line that sums a report up. `rest` is where the rest of the report stands. */
export function headlineOf(run: Run, rest: Side): Headline {
  const pushed = pushedBy(run);
  const { conclusion, title } = pushed ? fixStanding(run) : headStanding(run);
  const verdict = run.status === 'running' || run.stop ? title : (title.split('; ')[0] ?? title);
  return { conclusion, verdict, next: nextStep(run, rest, conclusion === 'failure') };
}

function nextStep(run: Run, rest: Side, failed: boolean): string {
  const say = (words: string): string => `\`${commandFor(run, words)}\``;
  const nodes = nodesOf(run);
  const [gate, another] = waitingGates(run);
  const pushed = pushedBy(run);
  if (run.status === 'running') return `${say('stop')} ends it.`;
  if (run.stop)
    return run.stop.status === 'cancelled' ? `${say('resume')} goes on from here.` : 'Any approval for it is void.';
  if (run.status === 'paused') return `${say('resume')} goes on.`;
  if (run.hold?.name === 'cooldown')
    return `${say('approve budget')} lifts the cooldown; once it is over, ${say('resume')} goes on.`;
  if (reachedCeilings(run).length > 0) return `${say('approve budget')} raises it by half.`;
  if (another) return `Several gates wait: each is answered ${rest}.`;
  if (gate?.gate.patch && gate.role !== 'judge')
    return `A fix is ready: ${say(`approve ${answerWords(run, gate)}`)} ${run.subject.onDefaultBranch ? 'opens a pull request with it' : 'pushes it'}.`;
  if (gate) return `${say(`approve ${answerWords(run, gate)}`)} lets it go on.`;
  if (pushed && isLocal(run.subject))
    return `The fix is on ${pushed.branch}: \`git merge --ff-only ${pushed.branch}\` takes it.`;
  if (pushed) return `Sluice pushed a fix as ${shortCommit(pushed.commit)}: pull before you push again.`;

  const proposed = proposedBy(run);
  if (proposed) return `The change is in pull request ${proposed.number}, for you to review.`;

  const broken = nodes.filter((node) => node.status === 'failed' && !node.gate?.rejection && !node.gate?.expired);
  const mendable = broken.every(
    ({ result }) => result?.failure?.kind === 'tests_failed' || result?.failure?.kind === 'command_failed',
  );
  const again = isLocal(run.subject)
    ? 'Mend it, commit, and run again'
    : run.subject.pull
      ? 'Push a change'
      : `Mend what is listed ${rest}`;
  if (failed && broken.length === 0) return `${again}.`;
  if (failed)
    return mendable
      ? `${again}, or use ${say('retry')} if it was a fluke.`
      : `Mend the cause ${rest}, then use ${say('retry')}.`;
  if (broken.length > 0)
    return `No fix was pushed, as ${some(broken.map((node) => node.id))} failed; ${say('retry')} tries again.`;
  const declined = nodes.find(isDeclinedOffer);
  if (declined) return `The fix ${declined.gate?.expired ? 'expired' : 'was rejected'}, and nothing was pushed.`;
  if (patchOf(run) || nodes.some((node) => node.result?.offer)) return `A fix is offered ${rest}, for you to apply.`;
  return 'Nothing is required of you.';
}
