// What `insights.json` stores for learned rules. A rule's wording, scope and back-test are not stored. They are computed
// from the stored findings, so each new judgement tests every rule again.

import type { RawFinding } from '../../engine/findings/finding.ts';
import type { FindingVote, MaintainerText } from '../../engine/findings/previous.ts';

/** The parts of a finding that a rule looks at. */
export type FindingText = Pick<RawFinding, 'path' | 'severity' | 'category' | 'title' | 'message' | 'source' | 'rule'>;

/** A finding that was reported on a pull request, and what people did with it. */
export interface StoredFinding extends FindingText {
  /** See `subjectName`. */
  subject: string;
  fingerprint: string;
  /** The finding's review thread, as it was at the time `readAt`. */
  thread?: { readAt: number; vote?: FindingVote; replies?: MaintainerText[] };
  /** How many more times the runs of other pull requests read the thread, to see whether someone has voted. */
  readsLeft?: number;
  /** The maintainer whose objection made Sluice withdraw the finding. */
  withdrawnBy?: string;
  /** A maintainer rejected the finding's fix, with a reason that objects to the finding itself. */
  rejection?: MaintainerText;
  /** The author fixed the finding, or a maintainer approved its fix. */
  fixed?: boolean;
  /** Set once the finding has been dismissed. Dismissed findings that say the same thing have the same id. */
  ruleId?: string;
}

/** What has happened to one rule. */
export interface RuleState {
  id: string;
  /** The pull requests on which the rule has suppressed a finding since its last sample. */
  suppressedOn: string[];
  /** The pull request that got the last sample. */
  sampledOn?: string;
  /** The maintainer who ran `insights apply` for the rule. */
  appliedBy?: string;
  /** No rule that matches one of these findings is used. */
  forgotten?: { by: string; findings: FindingText[] };
}
