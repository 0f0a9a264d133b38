// A gate is a node that waits for a person. An approval is valid for only one commit and one patch.
import { shortCommit } from '../text/format.ts';
import type { Patch } from './patch.ts';

export const REJECTION_KINDS = ['unwanted', 'incorrect', 'incomplete'] as const;
export type RejectionKind = (typeof REJECTION_KINDS)[number];

/** What a waiting node asks people to approve, and who may approve it. */
export interface Gate {
  /** Identifies the head commit and the patch together. */
  digest: string;
  patch?: Patch;
  /** Why approval is needed, other than that the pipeline has a gate here. */
  reasons: string[];
  /** The logins and teams that may approve. If the list is empty, any maintainer may. */
  approvers: string[];
  requiredApprovals: number;
  allowAuthor: boolean;
  expiresAfterMs?: number;
  /** The maintainer who chose this patch with `approve --only`. Their approval counts as soon as the gate opens. */
  approvedBy?: string;
}

/** A gate with the decisions that it has received. */
export interface GateState extends Gate {
  openedAt: number;
  approvals: string[];
  rejection?: { by: string; kind: RejectionKind; reason: string };
  expired?: boolean;
}

/** A person's approval or rejection, with the details that show which gate they saw. */
export interface GateDecision {
  by: string;
  /** When the person wrote the decision, which can be earlier than when Sluice received it. */
  at: number;
  head?: string;
  digest?: string;
  /** For an approval: whether the person belongs to each team that a waiting gate names. */
  teams?: TeamMembership[];
}

export interface TeamMembership {
  /** The team as `approvers` names it. */
  team: string;
  isMember: boolean;
  /** Set if the membership could not be read. It says why, and what to do. */
  problem?: string;
}

export const MIN_DIGEST_LENGTH = 6;

export function isGateApproved(gate: GateState): boolean {
  return gate.approvals.length >= gate.requiredApprovals;
}

export function gateExpiryTime(gate: GateState): number | undefined {
  return gate.expiresAfterMs === undefined ? undefined : gate.openedAt + gate.expiresAfterMs;
}

export function sameLogin(a: string, b: string): boolean {
  return a.replace(/^@/, '').toLowerCase() === b.replace(/^@/, '').toLowerCase();
}

/** A team is written as `org/team` or `@org/team`. */
export function isTeam(approver: string): boolean {
  return approver.includes('/');
}

export function matchesDigest(gate: Gate, digest: string): boolean {
  return digest.length >= MIN_DIGEST_LENGTH && gate.digest.startsWith(digest.toLowerCase());
}

/** Returns the reason why a decision does not apply to this gate, or undefined if it does. */
export function whyDecisionIsInvalid(gate: GateState, head: string, decision: GateDecision): string | undefined {
  if (decision.head !== undefined && decision.head !== head) {
    return `it was given for commit ${shortCommit(decision.head)}, and the head is now ${shortCommit(head)}`;
  }
  if (decision.digest !== undefined && !matchesDigest(gate, decision.digest)) {
    return `it names the digest ${decision.digest}, and the waiting gate has ${gate.digest}`;
  }
  if (decision.at < gate.openedAt) return `it was written before this gate opened on commit ${shortCommit(head)}`;
  return undefined;
}

/** Returns the reason why this maintainer's approval does not count, or undefined if it does. */
export function whyCannotApprove(
  gate: Omit<GateState, 'openedAt'>,
  author: string,
  by: string,
  teams: TeamMembership[] = [],
): string | undefined {
  const namedTeams = teams.filter(({ team }) => gate.approvers.includes(team));
  const isNamed = gate.approvers.some((login) => sameLogin(login, by)) || namedTeams.some(({ isMember }) => isMember);
  if (gate.approvers.length > 0 && !isNamed) {
    const problem = namedTeams.find((team) => team.problem)?.problem;
    return `only ${gate.approvers.join(', ')} may approve this gate${problem ? `. ${problem}` : ''}`;
  }
  if (!gate.allowAuthor && sameLogin(author, by)) return 'the author may not approve this gate';
  if (gate.approvals.some((login) => sameLogin(login, by))) return `${by} has approved it already`;
  return undefined;
}
