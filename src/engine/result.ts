import type { Failure } from '../errors.ts';
import type { Assessment } from './assessment.ts';
import type { BudgetLimit } from './budget-limit.ts';
import type { Finding, RawFinding, Splice, Suggestion } from './findings/finding.ts';
import type { Gate } from './gate.ts';
import type { Patch } from './patch.ts';

/** One part of a patch that can be kept or dropped by itself. */
export interface Fix {
  /** Unique in the run. */
  id: string;
  title: string;
  paths: string[];
  /** Fingerprints of the findings that it mends. */
  findings: string[];
  /** By path, on the tree that its node started from. Unset: the fix is the node's whole change to `paths`. */
  splices?: [path: string, splices: Splice[]][];
  byModel?: boolean;
  /** The conventional type, such as `test` or `docs`, of a commit that this fix leads. Its title is then the subject. */
  commitType?: string;
  /** It comes with a test that it turns green. */
  proven?: boolean;
}

export interface DroppedFix {
  id: string;
  title: string;
  paths: string[];
  reason: string;
}

/** A change that Sluice may not push, for a person to take or leave. */
export interface OfferedPatch {
  patch: Patch;
  reason: string;
  suggestions: (Suggestion & { path: string })[];
}

/** A model's finding that did not survive checking. */
export interface DiscardedFinding extends RawFinding {
  reason: string;
}

/** Something for people to read, in plain text: a plan, or criteria with their evidence. */
export interface Attachment {
  /** If not empty, a later gate's approval is bound to it as well. */
  digest: string;
  title: string;
  parts: { heading: string; items: string[] }[];
  graph?: { id: string; dependsOn: string[] }[];
}

/** How far a long node has come. It is saved, so the node goes on from here after a crash. */
export interface NodeProgress {
  tree: string;
  items: { id: string; title: string; state: 'pending' | 'running' | 'done' | 'blocked'; detail?: string }[];
}

export interface Omission {
  what: string;
  reason: string;
}

/** What tests said of one exact tree. */
export interface TreeTestResult {
  tree: string;
  outcome: 'passed' | 'failed' | 'untested';
  detail: string;
}

export interface PushedCommit {
  commit: string;
  branch: string;
  patch: Patch;
  /** Fingerprints of the findings that the commit mends. */
  fixed: string[];
}

export interface NodeResult {
  status: 'success' | 'failed' | 'skipped' | 'blocked' | 'cancelled';
  /** One line for the table. */
  summary: string;
  failure?: Failure;
  /** The dependency that kept a blocked node from running. */
  blockedBy?: string;
  /** The tree that the node was given. */
  tree?: string;
  findings?: Finding[];
  discarded?: DiscardedFinding[];
  /** Found again, but a writer has dismissed them. They count for nothing. */
  dismissed?: Finding[];
  /** Fingerprints of this node's earlier findings that it looked for again and did not find. */
  cleared?: string[];
  /** Set when the node changed the tree: the whole patch as it stands after this node. */
  patch?: Patch;
  fixes?: Fix[];
  dropped?: DroppedFix[];
  offer?: OfferedPatch;
  test?: TreeTestResult;
  /** What the node says about the pull request's commit and about the patched tree, part by part. */
  assessments?: Assessment[];
  /** The node failed, so later checks do not run. A fix may still be made and offered. */
  allowsFix?: boolean;
  /** The node passed on the patched tree, but found the untouched head at fault. */
  headFailure?: string;
  /** The digest that a person approved. */
  approved?: string;
  pushed?: PushedCommit;
  /** The patch went into a pull request of its own, so the head is as it was. */
  proposed?: Omit<PushedCommit, 'fixed'> & { number: number; url: string };
  /** For a pull request that a later node opens. A draft is unfinished. */
  pullRequest?: { title?: string; draft?: boolean };
  attachment?: Attachment;
  /** What an ancestor has made must change. The node that joins the reviewers hands it back. */
  changeRequest?: { to: string; text: string };
  /** What conditions and later nodes see as `result`. */
  data?: Record<string, unknown>;
  /** The end of a command's output, or a model's text. */
  log?: string;
  /** The log is a document that the node wrote for people: reports show it, from its start. */
  logIsDocument?: boolean;
  leftOut?: Omission[];
  notes?: string[];
}

/** Why a node runs again, for it to act on. */
export interface NodeFeedback {
  from: string;
  text: string;
}

export type NodeOutcome =
  | NodeResult
  | { status: 'waiting'; gate: Gate }
  | { status: 'waiting'; budgetLimit: BudgetLimit }
  /** Hands the work back: these ancestors, and all that follows them, run again. */
  | { status: 'rewind'; to: string[]; feedback: string };

export function failedResult(failure: Failure, rest: Partial<NodeResult> = {}): NodeResult {
  return { summary: failure.message, ...rest, status: 'failed', failure };
}

export function skippedResult(summary: string, rest: Partial<NodeResult> = {}): NodeResult {
  return { ...rest, status: 'skipped', summary };
}

/** The node failed for a cause that the change did not bring, so another attempt or another fix would not help. */
export function isUnrelatedFailure({ allowsFix, assessments = [] }: NodeResult): boolean {
  return allowsFix === true && !assessments.some(({ outcome }) => outcome === 'failed');
}
