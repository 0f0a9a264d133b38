import { createHash } from 'node:crypto';
import { SEVERITIES, type Severity } from '../../pipeline/config/configuration.ts';

/** Replaces `start` up to `end`, counted in UTF-16 units of the file read as UTF-8 with its byte-order mark kept. */
export interface Splice {
  start: number;
  end: number;
  text: string;
}

/** What a tool or a model says about a place, before Sluice has identified it. */
export interface RawFinding {
  /** From the repository's root, with forward slashes. */
  path: string;
  line: number;
  endLine: number;
  severity: Severity;
  /** Such as `security`, `bugs`, `performance` or `style`. */
  category: string;
  message: string;
  /** The tool or model that reported it. */
  source: string;
  rule?: string;
  /** Which of its node's engines made it. Unlike `source`, it stays the same when another model is chosen. */
  engine?: string;
  /** Splices of the file at `path`, as the reporter read it. They apply together or not at all. */
  fix?: Splice[];
}

/** Whole lines of the head and what should stand in their place, as a pull-request suggestion needs them. */
export interface Suggestion {
  line: number;
  endLine: number;
  lines: string[];
}

/** The `engine` of whatever a model reports. */
export const MODEL_ENGINE = 'model';

/** One source's account of a finding. */
export type FindingSource = Pick<Finding, 'fingerprint' | 'source' | 'rule' | 'engine' | 'message'>;

/** A new test that failed without a fix and passed with it. */
export interface SuccessfulProof {
  proven: true;
  /** The test's path. */
  test: string;
  title: string;
  /** The fix and the test together, by path, on the tree that the finding's node read. */
  splices: [path: string, splices: Splice[]][];
  /** What the tests printed without the fix, and with it. */
  red: string;
  green: string;
}

export type FindingProof = SuccessfulProof | { proven: false; reason: string };

export interface Finding extends RawFinding {
  fingerprint: string;
  /** The other sources that reported the same problem. */
  also?: FindingSource[];
  /** Set if its node was asked to prove its findings. */
  proof?: FindingProof;
  /** The pull request's diff shows its lines, so a review comment can stand there. */
  inDiff?: boolean;
  /** What `fix` amounts to, if the diff shows those lines. */
  suggestion?: Suggestion;
  /** The text at this place must not be shown or sent to a model. */
  secret?: boolean;
  /** Set if the pull request's own commit does not have it: it appears only in this tree, which holds a patch. */
  onlyInTree?: string;
  /** Set if the pull request's own commit has it and this tree, which holds a patch, does not. */
  absentFromTree?: string;
}

export function findingSources({ fingerprint, source, rule, engine, message, also = [] }: Finding): FindingSource[] {
  return [{ fingerprint, source, rule, engine, message }, ...also];
}

/** A merged finding answers to the fingerprint of each of its sources. */
export function fingerprintsOf(finding: Finding): string[] {
  return [...new Set(findingSources(finding).map((witness) => witness.fingerprint))];
}

/** Such as "eslint eqeqeq, claude-sonnet-5-5". */
export function formatFindingSources(finding: Finding): string {
  return [...new Set(findingSources(finding).map(({ source, rule }) => (rule ? `${source} ${rule}` : source)))].join(
    ', ',
  );
}

export function severityAtLeast(severity: Severity, threshold: Severity): boolean {
  return SEVERITIES.indexOf(severity) >= SEVERITIES.indexOf(threshold);
}

/** Most severe first, then by place. */
export function bySeverity(a: RawFinding, b: RawFinding): number {
  const rank = SEVERITIES.indexOf(b.severity) - SEVERITIES.indexOf(a.severity);
  return rank || a.path.localeCompare(b.path, 'en') || a.line - b.line;
}

/**
 * Identifies a problem by what the code says and not by where it stands, so that it survives shifted lines and
 * rebases. A model words the same problem differently each time, so its message is left out. `occurrence` tells
 * equal lines of one file apart.
 */
export function computeFingerprint(observation: RawFinding, code: string, occurrence = 0): string {
  const parts = [observation.path, observation.rule ?? observation.category, code.replace(/\s+/g, ''), occurrence];
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 16);
}
