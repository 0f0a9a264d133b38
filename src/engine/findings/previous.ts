// The findings that were reported on a pull request before a run started. They are stored in its `run_started` event.
import type { Finding } from './finding.ts';

/** What a maintainer did with a finding's review thread. Reactions by other people and by Sluice do not count. */
export interface FindingReaction {
  /** With `withdrawn`, the maintainer objected, and Sluice agreed. */
  kind: 'resolved' | 'voted_down' | 'voted_up' | 'withdrawn';
  by: string;
}

export interface FindingVote {
  kind: 'voted_up' | 'voted_down';
  by: string;
}

export interface MaintainerText {
  by: string;
  text: string;
}

/** A finding that has a review thread, and what people did with it. */
export interface PostedFinding extends Pick<Finding, 'fingerprint' | 'category' | 'rule'> {
  reaction?: FindingReaction;
  /** Someone has replied in the thread. */
  replied?: boolean;
  /** A maintainer's vote. If maintainers disagree, it is a 👍. Unlike `reaction`, it ignores who resolved the thread. */
  vote?: FindingVote;
  /** The first replies by maintainers, except commands and mere thanks. */
  replies?: MaintainerText[];
}

/** A finding as a pipeline last reported it. */
export interface FindingOccurrence
  extends Pick<Finding, 'path' | 'line' | 'severity' | 'title' | 'message' | 'source' | 'inDiff'> {
  /** The finding counts as fixed only when each of these has checked again and not found it. */
  reportedBy: { node: string; engine?: string; fingerprint: string }[];
  /** Sluice pushed a fix that nothing confirmed. The finding's code has changed, so its fingerprint may differ now. */
  fixAttempted?: boolean;
}

/** A finding from an earlier run or from a review thread. */
export interface PreviousFinding extends PostedFinding {
  /** Unset if the finding has since been fixed, if only another pipeline reported it, or if there were too many. */
  open?: FindingOccurrence;
}

/** Returns the reaction with which a maintainer dismissed a finding that has one of these fingerprints. */
export function findDismissal(
  previous: readonly PostedFinding[] | undefined,
  fingerprints: readonly string[],
): FindingReaction | undefined {
  return previous?.find(
    ({ fingerprint, reaction }) => reaction && reaction.kind !== 'voted_up' && fingerprints.includes(fingerprint),
  )?.reaction;
}
