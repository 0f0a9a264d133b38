// What a run knows of the findings that were reported before it began.
import type { Finding } from './finding.ts';

/** What someone with write access did with a finding. Nobody else's reaction counts, and neither does Sluice's own. */
export interface Reaction {
  kind: 'resolved' | 'voted_down' | 'voted_up';
  by: string;
}

/** A finding that has a review thread, and what people did with it. */
export interface PostedFinding extends Pick<Finding, 'fingerprint' | 'category' | 'rule'> {
  reaction?: Reaction;
  /** Someone has answered in its thread. */
  replied?: boolean;
}

/** A finding as a pipeline last reported it. */
export interface Sighting extends Pick<Finding, 'path' | 'line' | 'severity' | 'message' | 'source' | 'inDiff'> {
  /** It is fixed only when each of these has looked again. */
  raisers: { node: string; engine?: string; fingerprint: string }[];
}

export interface EarlierFinding extends PostedFinding {
  /** Unset if it has been fixed since, or if only another pipeline reported it. */
  open?: Sighting;
}

/** The reaction by which a writer dismissed any of these fingerprints. */
export function dismissalOf(
  earlier: readonly PostedFinding[] | undefined,
  fingerprints: readonly string[],
): Reaction | undefined {
  return earlier?.find(
    ({ fingerprint, reaction }) => reaction && reaction.kind !== 'voted_up' && fingerprints.includes(fingerprint),
  )?.reaction;
}
