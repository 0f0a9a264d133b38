import type { Patch } from './patch.ts';

export const REJECTION_KINDS = ['unwanted', 'incorrect', 'incomplete'] as const;
export type RejectionKind = (typeof REJECTION_KINDS)[number];

/** What a waiting node asks of people. */
export interface Gate {
  /** Identifies the head and the patch together. */
  digest: string;
  patch?: Patch;
  /** Why a person is needed, beyond the pipeline having a gate here. */
  reasons: string[];
  /** Empty: any writer. */
  approvers: string[];
  requiredApprovals: number;
  allowAuthor: boolean;
  expiresAfterMs?: number;
}

export interface GateState extends Gate {
  openedAt: number;
  approvals: string[];
  rejection?: { by: string; kind: RejectionKind; reason: string };
  expired?: boolean;
}

/** A person's answer, with all that binds it to what they saw. */
export interface GateDecision {
  by: string;
  /** When it was written, not when it arrived. */
  at: number;
  head?: string;
  digest?: string;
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

export function matchesDigest(gate: Gate, digest: string): boolean {
  return digest.length >= MIN_DIGEST_LENGTH && gate.digest.startsWith(digest.toLowerCase());
}

/** Why an answer is not about this gate, if it is not. */
export function whyDecisionIsInvalid(gate: GateState, head: string, answer: GateDecision): string | undefined {
  if (answer.head !== undefined && answer.head !== head) {
    return `it was given for commit ${answer.head.slice(0, 7)}, and the head is now ${head.slice(0, 7)}`;
  }
  if (answer.digest !== undefined && !matchesDigest(gate, answer.digest)) {
    return `it names the digest ${answer.digest}, and the one that waits is ${gate.digest}`;
  }
  if (answer.at < gate.openedAt) return `it was written before this gate opened on commit ${head.slice(0, 7)}`;
  return undefined;
}

/** Why this writer's approval does not count here, if it does not. */
export function whyCannotApprove(gate: GateState, author: string, by: string): string | undefined {
  if (gate.approvers.length > 0 && !gate.approvers.some((login) => sameLogin(login, by))) {
    return `only ${gate.approvers.join(', ')} may approve this gate`;
  }
  if (!gate.allowAuthor && sameLogin(author, by)) return 'the author may not approve this gate';
  if (gate.approvals.some((login) => sameLogin(login, by))) return `${by} has approved it already`;
  return undefined;
}
