import { createHash } from 'node:crypto';
import { SEVERITIES, type Severity } from '../pipeline/configuration.ts';

/** Replaces `start` up to `end`, counted in UTF-16 units of the file read as UTF-8 with its byte-order mark kept. */
export interface Splice {
  start: number;
  end: number;
  text: string;
}

/** What a tool or a model says about a place, before Sluice has identified it. */
export interface Observation {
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
  /** Splices of the file at `path`, as the reporter read it. They apply together or not at all. */
  fix?: Splice[];
}

/** Whole lines of the head and what should stand in their place, as a pull-request suggestion needs them. */
export interface Suggestion {
  line: number;
  endLine: number;
  lines: string[];
}

export interface Finding extends Observation {
  fingerprint: string;
  /** The pull request's diff shows its lines, so a review comment can stand there. */
  inDiff?: boolean;
  /** What `fix` amounts to, if the diff shows those lines. */
  suggestion?: Suggestion;
  /** The text at this place must not be shown or sent to a model. */
  secret?: boolean;
}

export function atLeast(severity: Severity, threshold: Severity): boolean {
  return SEVERITIES.indexOf(severity) >= SEVERITIES.indexOf(threshold);
}

/** Most severe first, then by place. */
export function bySeverity(a: Observation, b: Observation): number {
  const rank = SEVERITIES.indexOf(b.severity) - SEVERITIES.indexOf(a.severity);
  return rank || a.path.localeCompare(b.path, 'en') || a.line - b.line;
}

/**
 * Identifies a problem by what the code says and not by where it stands, so that it survives shifted lines and
 * rebases. A model words the same problem differently each time, so its message is left out. `occurrence` tells
 * equal lines of one file apart.
 */
export function fingerprint(observation: Observation, code: string, occurrence = 0): string {
  const parts = [observation.path, observation.rule ?? observation.category, code.replace(/\s+/g, ''), occurrence];
  return createHash('sha256').update(JSON.stringify(parts)).digest('hex').slice(0, 16);
}
