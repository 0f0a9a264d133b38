// What a node returns. Results are stored in `node_ended` events, so a change here is a change to the stored format.
import type { Failure } from '../errors.ts';
import type { Assessment } from './assessment.ts';
import type { BudgetLimit } from './budget-limit.ts';
import type { Finding, RawFinding, Splice, Suggestion } from './findings/finding.ts';
import type { Gate } from './gate.ts';
import type { ChangeOverview } from './overview.ts';
import type { Patch } from './patch.ts';

/** How an attempt at a node ends: with a result, by waiting, or by making earlier nodes run again. */
export type NodeOutcome =
  | NodeResult
  | { status: 'waiting'; gate: Gate }
  | { status: 'waiting'; budgetLimit: BudgetLimit }
  /** The ancestors in `to` receive the feedback. They and all of their descendants run again. */
  | { status: 'rewind'; to: string[]; feedback: string };

/** The result of a node that has ended. It is one flat object, and a node sets only the fields of its role. */
export interface NodeResult extends CommonFields, CheckFields, FixFields, PublishFields, DisplayFields {}

/** The fields that any node may set. */
interface CommonFields {
  status: 'success' | 'failed' | 'skipped' | 'blocked' | 'cancelled';
  /** One line for the report's table. */
  summary: string;
  failure?: Failure;
  /** For a blocked node: the node that kept it from running. */
  blockedBy?: string;
  /** The git tree that the node received. */
  tree?: string;
  /** Conditions and later nodes read this as `result`. */
  data?: Record<string, unknown>;
}

/** The fields of nodes that review, lint or test. verdict.ts decides the verdict from them. */
interface CheckFields {
  findings?: Finding[];
  discarded?: DiscardedFinding[];
  /** A model's findings that the verifier could neither confirm nor refute. They do not affect the verdict. */
  uncertain?: DiscardedFinding[];
  /** Findings that were found again, but that a maintainer has dismissed. They do not affect the verdict. */
  dismissed?: Finding[];
  /** Findings that a learned rule removed. Reports list them, and they do not affect the verdict. */
  suppressed?: SuppressedFinding[];
  /** The fingerprints of this node's earlier findings that it looked for again and did not find. */
  cleared?: string[];
  test?: TreeTestResult;
  /** The result of each part of the check, on the pull request's commit and on the patched tree. */
  assessments?: Assessment[];
  /** The node failed, so later checks do not run, but a fix may still be made and offered. */
  allowsFix?: boolean;
  /** Set if the node passed on the patched tree, but failed on the pull request's own commit. */
  headFailure?: string;
  /** Asks the ancestor `to` to change its work. The node that combines the reviews sends the request to it. */
  changeRequest?: { to: string; text: string };
}

/** The fields of nodes that edit files. */
interface FixFields {
  /**
   * Set if the node changed the tree. It is the whole patch after this node, including the changes of earlier nodes.
   */
  patch?: Patch;
  fixes?: Fix[];
  dropped?: DroppedFix[];
  offer?: OfferedPatch;
  /** Settings for a pull request that a later node opens. `draft` means that the work is unfinished. */
  pullRequest?: { title?: string; draft?: boolean };
}

/** The fields of gates, and of nodes that push. */
interface PublishFields {
  /** The digest that a person approved. */
  approved?: string;
  pushed?: PushedCommit;
  /** The patch went into a new pull request, so the head commit did not change. */
  proposed?: Omit<PushedCommit, 'fixed'> & { number: number; url: string };
}

/** What reports show for a node. */
interface DisplayFields {
  attachment?: Attachment;
  overview?: ChangeOverview;
  /** In a requested run: the node's part of the reply to the maintainer. */
  reply?: ReplyPart[];
  /** The end of a command's output, or a model's text. */
  log?: string;
  /** The log is a document that the node wrote for people, so reports show its start instead of its end. */
  logIsDocument?: boolean;
  leftOut?: Omission[];
  notes?: string[];
}

/** One part of a patch that can be kept or dropped independently. */
export interface Fix {
  /** Unique in the run. */
  id: string;
  /** Set if the fix was taken from another run. It is the same in every run that has the fix. */
  origin?: string;
  title: string;
  paths: string[];
  /** The fingerprints of the findings that it fixes, as a linter, a proof or the verifier has confirmed. */
  findings: string[];
  /** The findings that it was meant to fix, and why that is not confirmed. They stay open. */
  attempted?: { findings: string[]; reason: string };
  /** A model's fix as a suggestion in its finding's file. Set only if the whole fix is at the finding's place. */
  suggestion?: Suggestion;
  /** The edits to the tree that the node received. If this is unset, the fix is the node's whole change to `paths`. */
  splices?: [path: string, splices: Splice[]][];
  byModel?: boolean;
  /** If this is the main fix of a commit, the commit gets this type, such as `test`, and `title` as its subject. */
  commitType?: string;
  /**
   * Set if the fix repairs a check that the pull request broke. `cause` is the model's sentence on why it failed, and
   * `expectations` are the tests and snapshots that the fix changes. `unconfirmed` means that Sluice could not run
   * that check.
   */
  repair?: { cause: string; expectations: string[]; unconfirmed?: boolean };
  /** Sentences for the person who approves the fix, on what it does to the tests and the checkers. */
  warnings?: string[];
  /** The fix moves code to another language, so the test command may work only with it. */
  migration?: boolean;
  /** The fix includes a test that fails without it and passes with it. */
  proven?: boolean;
}

/** A paragraph of plain text, which a block of code or output may follow. */
export interface ReplyPart {
  text: string;
  code?: string;
  language?: string;
}

/** A fix that was removed from the patch. */
export interface DroppedFix extends Pick<Fix, 'id' | 'title' | 'paths'> {
  reason: string;
}

/** A patch that Sluice may not push. It is shown, so that a person can apply it. */
export interface OfferedPatch {
  patch: Patch;
  reason: string;
  suggestions: (Suggestion & { path: string })[];
}

/** A model's finding that the verifier did not confirm. */
export interface DiscardedFinding extends RawFinding {
  reason: string;
}

/** A finding that a learned rule removed. */
export interface SuppressedFinding extends RawFinding {
  /** `undo` is the command that removes the rule, without `/sluice`. */
  suppressedBy: { id: string; text: string; undo: string };
}

/** Plain text that a node adds to the report, such as a work plan, or acceptance criteria with their evidence. */
export interface Attachment {
  /** If this is not empty, an approval at a later gate is also valid only for this attachment. */
  digest: string;
  title: string;
  parts: { heading: string; items: string[] }[];
  graph?: { id: string; dependsOn: string[] }[];
}

/** The progress of a long-running node. It is saved, so that the node can continue from here after a crash. */
export interface NodeProgress {
  tree: string;
  items: { id: string; title: string; state: 'pending' | 'running' | 'done' | 'blocked'; detail?: string }[];
}

/** Something that a node skipped, filtered or suppressed. The report lists it with the reason. */
export interface Omission {
  what: string;
  reason: string;
}

/** The result of the tests on one exact tree. */
export interface TreeTestResult {
  tree: string;
  outcome: 'passed' | 'failed' | 'untested';
  detail: string;
}

/** A fix commit that Sluice pushed. */
export interface PushedCommit {
  commit: string;
  branch: string;
  patch: Patch;
  /** The fingerprints of the findings that the commit fixes. */
  fixed: string[];
}

/** Tells a node why it is running again, so that it can do better. */
export interface NodeFeedback {
  from: string;
  text: string;
}

export function failedResult(failure: Failure, rest?: Partial<NodeResult>): NodeResult {
  return { summary: failure.message, ...rest, status: 'failed', failure };
}

export function skippedResult(summary: string, rest?: Partial<NodeResult>): NodeResult {
  return { ...rest, status: 'skipped', summary };
}

/** Whether the change did not cause the node's failure, so that neither another attempt nor another fix would help. */
export function isUnrelatedFailure({ allowsFix, assessments = [] }: NodeResult): boolean {
  return allowsFix === true && !assessments.some(({ outcome }) => outcome === 'failed');
}
