// The commands that a report tells its reader to use.

import { type Run, type WaitingGate, waitingGates } from '../engine/run.ts';
import { isLocalSubject } from '../engine/subject.ts';

/** Returns " --gate ID" if another waiting gate has the same digest, and otherwise an empty string. */
export function gateFlag(run: Run, node: WaitingGate): string {
  const sameDigest = waitingGates(run).filter(({ gate }) => gate.digest === node.gate.digest);
  return sameDigest.length > 1 ? ` --gate ${node.id}` : '';
}

/** The command that approves this gate. */
export function approveCommandText(run: Run, node: WaitingGate): string {
  return commandText(run, `approve ${node.gate.digest}${gateFlag(run, node)}`);
}

/** Returns a shell command for a local run, and a `/sluice` comment for a run on GitHub. */
export function commandText({ subject }: Run, args: string): string {
  return `${isLocalSubject(subject) ? '' : '/'}sluice ${args}`;
}
