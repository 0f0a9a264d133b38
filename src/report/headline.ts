import { listNodes, type NodeState, type Run, reachedLimits, waitingGates } from '../engine/run.ts';
import { isLocalSubject } from '../engine/subject.ts';
import { findProposedPullRequest, findPushedCommit, type Verdict } from '../engine/verdict.ts';
import { abbreviateList, shortCommit } from '../text/format.ts';
import { type CheckConclusion, finalCheckSummary, isDeclinedOffer } from './check-summary.ts';
import { reportedPatch } from './run-details.ts';
import { missingTestsNote } from './verdict-text.ts';

type Side = 'above' | 'below';

export interface Headline {
  conclusion?: CheckConclusion;
  outcome?: Verdict['outcome'];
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
  return `${isLocalSubject(subject) ? '' : '/'}sluice ${words}`;
}

/** The line that sums a report up. `rest` is where the rest of the report stands. */
export function headlineOf(run: Run, rest: Side): Headline {
  const { conclusion, title, decided } = finalCheckSummary(run);
  const outcome = decided?.verdict.outcome;
  const next = [decided && missingTestsNote(decided.verdict), nextStep(run, rest, decided?.verdict)];
  return { conclusion, outcome, verdict: decided?.words ?? title, next: next.filter(Boolean).join(' ') };
}

function nextStep(run: Run, rest: Side, verdict: Verdict | undefined): string | undefined {
  const say = (words: string): string => `\`${commandFor(run, words)}\``;
  const nodes = listNodes(run);
  const [gate, another] = waitingGates(run);
  const pushed = findPushedCommit(run);
  if (run.status === 'running') return `${say('stop')} ends it.`;
  if (run.stop)
    return run.stop.status === 'cancelled' ? `${say('resume')} goes on from here.` : 'Any approval for it is void.';
  if (run.status === 'paused') return `${say('resume')} goes on.`;
  if (run.blockingLimit?.name === 'cooldown')
    return `${say('approve budget')} lifts the cooldown; once it is over, ${say('resume')} goes on.`;
  if (reachedLimits(run).length > 0) return `${say('approve budget')} raises it by half.`;
  if (another) return `Several gates wait: each is answered ${rest}.`;
  if (gate?.gate.patch && gate.role !== 'check')
    return `A fix is ready: ${say(`approve ${answerWords(run, gate)}`)} ${run.subject.onDefaultBranch ? 'opens a pull request with it' : 'pushes it'}.`;
  if (gate) return `${say(`approve ${answerWords(run, gate)}`)} lets it go on.`;
  if (pushed && isLocalSubject(run.subject))
    return `The fix is on ${pushed.branch}: \`git merge --ff-only ${pushed.branch}\` takes it.`;
  if (pushed) return `Sluice pushed a fix as ${shortCommit(pushed.commit)}: pull before you push again.`;

  const proposed = findProposedPullRequest(run);
  if (proposed) return `The change is in pull request ${proposed.number}, for you to review.`;

  const again = isLocalSubject(run.subject)
    ? `Fix the error ${rest}, commit, and run \`sluice run\` again`
    : run.subject.pull
      ? 'Push a change'
      : `Fix what is listed ${rest}`;
  const failed = nodes.filter((node) => node.status === 'failed' && !node.gate?.rejection && !node.gate?.expired);
  if (verdict?.outcome === 'failed') {
    return failed.length > 0 ? `${again}, or use ${say('retry')} if the cause was temporary.` : `${again}.`;
  }
  if (verdict?.outcome === 'unchecked') {
    return `This does not mean that the change is wrong. Once the cause ${rest} is fixed, use ${say('retry')}, or ${say('run')} if the fix is a commit.`;
  }
  const broken = failed.filter((node) => node.role !== 'check');
  if (broken.length > 0)
    return `No fix was pushed, as ${abbreviateList(broken.map((node) => node.id))} failed; ${say('retry')} tries again.`;
  const declined = nodes.find(isDeclinedOffer);
  if (declined) return `The fix ${declined.gate?.expired ? 'expired' : 'was rejected'}, and nothing was pushed.`;
  if (reportedPatch(run) || nodes.some((node) => node.result?.offer))
    return `A fix is offered ${rest}, for you to apply.`;
  return verdict && missingTestsNote(verdict) ? undefined : 'Nothing is required of you.';
}
