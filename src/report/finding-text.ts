// Describes a finding in plain text, for the terminal and for annotations.

import { type Finding, MODEL_ENGINE } from '../engine/findings/finding.ts';
import { formatLocation, nameOfFinding } from '../text/location.ts';
import { modelMarkdownToText } from '../text/model-markdown.ts';
import { oneLine, sanitizeText } from '../text/plain.ts';

/** The parts of a finding that reports show, whether it is open, uncertain, discarded or from an earlier run. */
export type ShownFinding = Pick<
  Finding,
  'path' | 'line' | 'deletedLine' | 'seenAt' | 'title' | 'message' | 'remedy' | 'engine'
>;

/** A model writes its messages in Markdown. A tool's message is plain text, in which `*` and `_` mean nothing. */
export function isWrittenInMarkdown({ engine, title }: Pick<Finding, 'engine' | 'title'>): boolean {
  return engine === MODEL_ENGINE || title !== undefined;
}

/** Returns the title, unless it only repeats the explanation. */
export function distinctTitle({ title = '', message }: Pick<Finding, 'title' | 'message'>): string | undefined {
  const words = oneLine(title).replace(/[.…]+$/, '');
  return words && oneLine(message).replace(/\.$/, '') !== words ? title : undefined;
}

/** Follows the location of a finding that is about a deleted line. */
export function deletedLineNote({ deletedLine }: Pick<Finding, 'deletedLine'>): string | undefined {
  return deletedLine ? `(old line ${deletedLine} was deleted)` : undefined;
}

export function findingTitleText(finding: ShownFinding): string | undefined {
  const title = distinctTitle(finding);
  return title && oneLine(modelMarkdownToText(title));
}

/** The explanation, the place where the problem shows, and the remedy, each on its own lines. */
export function findingBodyText(finding: ShownFinding): string {
  const { message, seenAt, remedy } = finding;
  const remedyText = modelMarkdownToText(remedy ?? '');
  const parts = [
    isWrittenInMarkdown(finding) ? modelMarkdownToText(message) : sanitizeText(message),
    seenAt?.path && `The problem shows at ${oneLine(formatLocation(seenAt))}.`,
    remedyText && `Remedy:${/^( {4}|- |\d+\. )/.test(remedyText) ? '\n' : ' '}${remedyText}`,
  ];
  return parts.filter(Boolean).join('\n');
}

/** The heading under which a finding's proof is shown. */
export function proofTitle(finding: ShownFinding): string {
  return `Proof of ${nameOfFinding(finding)}`;
}
