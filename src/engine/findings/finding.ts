// A finding is one problem in the code, with a location, a severity and perhaps a fix. Every tool and model uses this
// format.
import { unique } from '../../collections.ts';
import { hashJson } from '../../hash.ts';
import { SEVERITIES, type Severity } from '../../pipeline/config/configuration.ts';

/**
 * Replaces the text from `start` up to `end`. Offsets count UTF-16 units, and include a byte-order mark if there is
 * one.
 */
export interface Splice {
  start: number;
  end: number;
  text: string;
}

/** Where a problem is. */
export interface FindingPlace {
  /** Relative to the repository's root, with forward slashes. It is empty if the finding has no place. */
  path: string;
  /** It is 0 if the line is not known. */
  line: number;
  endLine: number;
  /** Set if the problem is that this line of the merge base was deleted. `line` is then the nearest remaining line. */
  deletedLine?: number;
  /** Where the problem shows, if that is not the changed line that causes it. An example is an unchanged caller. */
  seenAt?: { path: string; line: number };
}

/** A problem as a tool or a model reports it, before Sluice has given it a fingerprint. */
export interface RawFinding extends FindingPlace {
  severity: Severity;
  /** Such as `security`, `bugs`, `performance` or `style`. */
  category: string;
  /** A few words that name the problem. Only a model's findings have one. */
  title?: string;
  /** The explanation. A model writes it in Markdown. */
  message: string;
  /** What to change, in a model's words. */
  remedy?: string;
  /** The tool or model that reported it. */
  source: string;
  rule?: string;
  /**
   * The part of the node that found it: an analyzer, or `MODEL_ENGINE`. Unlike `source`, it does not name the model.
   */
  engine?: string;
  /** Edits to the file at `path`, as the tool or model read it. They are applied together or not at all. */
  fix?: Splice[];
  /** The id of a learned rule that, according to the verifier, covers this finding. */
  coveredByRule?: string;
}

/** A replacement for whole lines of the head commit, which is the form that a GitHub suggestion needs. */
export interface Suggestion {
  line: number;
  endLine: number;
  lines: string[];
}

/** The `engine` of every finding that a model reports. */
export const MODEL_ENGINE = 'model';

/** How one tool or model reported a finding. */
export type FindingSource = Pick<Finding, 'fingerprint' | 'source' | 'rule' | 'engine' | 'message' | 'title' | 'node'>;

/** A new test that failed without a fix and passed with it. */
interface SuccessfulProof {
  proven: true;
  /** The test's path. */
  test: string;
  title: string;
  /** The edits of the fix and the test together, on the tree that the node read. */
  splices: [path: string, splices: Splice[]][];
  /** What the tests printed without the fix. */
  red: string;
  /** What the tests printed with the fix. */
  green: string;
}

export type FindingProof = SuccessfulProof | { proven: false; reason: string };

/** A finding after Sluice has identified it and compared it with the diff. */
export interface Finding extends RawFinding {
  fingerprint: string;
  /** For a model's finding: the node that asked. A model lists each problem once, but two nodes can report the same one. */
  node?: string;
  /** The other sources that reported the same problem. */
  also?: FindingSource[];
  /** Set if the node was asked to prove its findings. */
  proof?: FindingProof;
  /** Its lines are in the pull request's diff, so it can get a review comment. */
  inDiff?: boolean;
  /** `fix` as a suggestion. Set only if the diff contains the lines that it changes. */
  suggestion?: Suggestion;
  /** The code at this location is a secret. It must not be shown, or sent to a model. */
  secret?: boolean;
  /** Set if the problem exists only in this patched tree, and not in the pull request's own commit. */
  onlyInTree?: string;
  /** Set if the problem exists in the pull request's own commit, but not in this patched tree. */
  absentFromTree?: string;
}

export function findingSources(finding: Finding): FindingSource[] {
  const { fingerprint, source, rule, engine, message, title, node, also = [] } = finding;
  return [{ fingerprint, source, rule, engine, message, title, node }, ...also];
}

/** A merged finding has the fingerprint of each of its sources. */
export function fingerprintsOf(finding: Finding): string[] {
  return unique(findingSources(finding).map((source) => source.fingerprint));
}

/** Returns text such as "eslint eqeqeq, claude-sonnet-5-5". */
export function formatFindingSources(finding: Finding): string {
  return unique(findingSources(finding).map(({ source, rule }) => (rule ? `${source} ${rule}` : source))).join(', ');
}

export function severityAtLeast(severity: Severity, threshold: Severity): boolean {
  return SEVERITIES.indexOf(severity) >= SEVERITIES.indexOf(threshold);
}

/** Sorts the most severe findings first, and then by path and line. */
export function bySeverity(a: RawFinding, b: RawFinding): number {
  const rank = SEVERITIES.indexOf(b.severity) - SEVERITIES.indexOf(a.severity);
  return rank || a.path.localeCompare(b.path, 'en') || a.line - b.line;
}

/**
 * Identifies a problem by the text of its code and not by its line number, so that the fingerprint survives moved lines
 * and rebases. The message is left out, because a model words the same problem differently each time. `occurrence`
 * distinguishes identical lines in one file.
 */
export function computeFingerprint(finding: RawFinding, code: string, occurrence = 0): string {
  return hashJson([finding.path, finding.rule ?? finding.category, code.replace(/\s+/g, ''), occurrence], 16);
}
