import type { LintDiagnostic } from '../diagnostic.ts';

/** The lines that one process printed, without colours or a workspace runner's prefix. */
export interface LintText {
  lines: string[];
  /** The name of the command, followed by the lines. For a format that the lines alone do not identify. */
  context: string;
  /** The tracked file that a path stands for, if there is one. */
  trackedPath(written: string | undefined): string | undefined;
}

/** Reads one kind of text output, and passes over every other line. */
export type LintTextParser = (output: LintText) => LintDiagnostic[];
