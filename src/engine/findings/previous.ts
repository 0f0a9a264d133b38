// What a run knows of the findings that were reported before it began.
import type { Finding } from './finding.ts';

/** What someone with write access did with a finding. Nobody else's reaction counts, and neither does Sluice's own. */
export interface FindingReaction {
  kind: 'resolved' | 'voted_down' | 'voted_up';
  by: string;
}

/** A finding that has a review thread, and what people did with it. */
export interface PostedFinding extends Pick<Finding, 'fingerprint' | 'category' | 'rule'> {
  reaction?: FindingReaction;
  /** Someone has answered in its thread. */
  replied?: boolean;
}

/** A finding as a pipeline last reported it. */
export interface FindingOccurrence
  extends Pick<Finding, 'path' | 'line' | 'severity' | 'message' | 'source' | 'inDiff'> {
  /** It is fixed only when each of these has looked again. */
  reportedBy: { node: string; engine?: string; fingerprint: string }[];
}

export interface PreviousFinding extends PostedFinding {
  /** Unset if it has been fixed since, or if only another pipeline reported it. */
  open?: FindingOccurrence;
}

/** The reaction by which a writer dismissed any of these fingerprints. */
export function findDismissal(
  earlier: readonly PostedFinding[] | undefined,
  fingerprints: readonly string[],
): FindingReaction | undefined {
  return earlier?.find(
    ({ fingerprint, reaction }) => reaction && reaction.kind !== 'voted_up' && fingerprints.includes(fingerprint),
  )?.reaction;
}
