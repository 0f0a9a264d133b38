// Gives each finding the fingerprint that identifies it across pushes.

import { anySplicesOverlap } from '../../agent/edits.ts';
import { computeFingerprint, type Finding, MODEL_ENGINE, type RawFinding } from '../../engine/findings/finding.ts';
import type { PreviousFinding } from '../../engine/findings/previous.ts';
import { areSimilarMessages, compareProblemKinds } from '../../engine/findings/wording.ts';
import { sha256 } from '../../hash.ts';
import { truncateEnd } from '../../text/plain.ts';

/** The file that the findings are in, what earlier runs reported, and the id of the node that reports now. */
interface FindingHistory {
  lines: string[];
  previous: readonly PreviousFinding[];
  node: string;
}

type Matcher = (finding: RawFinding, previous: PreviousFinding, history: FindingHistory) => boolean;

const MAX_BYTES = { title: 200, message: 2000, remedy: 2000 };
/**
 * One line can have two problems of one category. So in the fingerprint of a finding without a rule, only this many
 * characters come from the line and the category. The rest come from the wording when it was first reported.
 */
const PLACE_LENGTH = 12;

/** Computes the fingerprint that `finding` has if it is on `line` of a file with these `lines`. */
export function fingerprintAt(finding: RawFinding, lines: string[], line = finding.line): string {
  const code = lines[line - 1]?.trim() ?? '';
  const occurrence = lines.slice(0, Math.max(0, line - 1)).filter((text) => text.trim() === code).length;
  // A rule can report two problems on one line, and only the message tells them apart. Numbers are removed from the
  // message because they may be line numbers.
  const detail = finding.rule ? finding.message.replace(/\d+/g, '') : '';
  return computeFingerprint(finding, code + detail, occurrence);
}

/** Gives the findings of one file their fingerprints, and joins the findings that share a fingerprint and a source. */
export function identifyFindings(findings: RawFinding[], history: FindingHistory): Finding[] {
  const fresh = new Map(findings.map((finding) => [finding, newFingerprint(finding, history.lines)]));
  const inherited = matchPreviousFindings(fresh, history);
  const identified = new Map<string, Finding>();
  for (const [finding, freshFingerprint] of fresh) {
    const fingerprint = inherited.get(finding) ?? freshFingerprint;
    // Findings of different sources stay separate here, so that the merged finding can later name all of its sources.
    const key = `${fingerprint} ${finding.source}`;
    const first = identified.get(key);
    if (!first) {
      identified.set(key, {
        ...truncateTexts(finding),
        fingerprint,
        node: isFromModel(finding) ? history.node : undefined,
      });
    } else if (first.fix && finding.fix && !anySplicesOverlap(first.fix, finding.fix)) {
      first.fix = [...first.fix, ...finding.fix];
    }
  }
  return [...identified.values()];
}

const isFromModel = ({ engine }: RawFinding): boolean => engine === MODEL_ENGINE;

function newFingerprint(finding: RawFinding, lines: string[]): string {
  const fingerprint = fingerprintAt(finding, lines);
  if (finding.rule) return fingerprint;
  return (
    fingerprint.slice(0, PLACE_LENGTH) + sha256(finding.message.replace(/\d+/g, ''), fingerprint.length - PLACE_LENGTH)
  );
}

/** Returns the earlier fingerprint of each finding that was reported before under another one. Each is used only once. */
function matchPreviousFindings(fresh: Map<RawFinding, string>, history: FindingHistory): Map<RawFinding, string> {
  const freshFingerprints = new Set(fresh.values());
  const previousFingerprints = new Set(history.previous.map(({ fingerprint }) => fingerprint));
  const unmatched = new Set(history.previous.filter(({ fingerprint }) => !freshFingerprints.has(fingerprint)));
  const inherited = new Map<RawFinding, string>();
  for (const matches of [isReworded, isAtSamePlace, survivedFix]) {
    for (const [finding, fingerprint] of fresh) {
      if (inherited.has(finding) || previousFingerprints.has(fingerprint)) continue;
      const match = [...unmatched].find((each) => matches(finding, each, history));
      if (!match) continue;
      inherited.set(finding, match.fingerprint);
      unmatched.delete(match);
    }
  }
  return inherited;
}

function hasPlace({ fingerprint }: PreviousFinding, finding: RawFinding, lines: string[], line: number): boolean {
  return fingerprintAt(finding, lines, line).slice(0, PLACE_LENGTH) === fingerprint.slice(0, PLACE_LENGTH);
}

/** In a later run, a model may describe the same problem in other words, under another category or on a nearby line. */
const isReworded: Matcher = (finding, previous, { lines }) => {
  const { category, rule, open } = previous;
  if (rule || finding.rule || open?.path !== finding.path) return false;
  const kinds = compareProblemKinds(open.message, finding.message);
  const isSimilar = kinds !== 'different' && areSimilarMessages(open.message, finding.message);
  if (!isSimilar && (kinds !== 'same' || finding.line === 0)) return false;
  const offsets = isSimilar && finding.line > 0 ? [0, -1, 1, -2, 2] : [0];
  return offsets.some((offset) => hasPlace(previous, { ...finding, category }, lines, finding.line + offset));
};

/** The same line and category are enough, unless another node reported it or it is clearly another kind of problem. */
const isAtSamePlace: Matcher = (finding, previous, { lines, node }) => {
  const { rule, category, open } = previous;
  if (rule || finding.rule || finding.line === 0 || category !== finding.category) return false;
  if (open && (open.path !== finding.path || !open.reportedBy.some((source) => source.node === node))) return false;
  if (open && compareProblemKinds(open.message, finding.message) === 'different') return false;
  return hasPlace(previous, finding, lines, finding.line);
};

/** A fix that did not work has changed the line, and with it the fingerprint. */
const survivedFix: Matcher = (finding, { rule, open }) =>
  Boolean(
    open?.fixAttempted &&
      open.path === finding.path &&
      rule === finding.rule &&
      areSimilarMessages(open.message, finding.message),
  );

function truncateTexts(finding: RawFinding): RawFinding {
  const { title, message, remedy } = finding;
  return {
    ...finding,
    title: title && truncateEnd(title, MAX_BYTES.title),
    message: truncateEnd(message, MAX_BYTES.message),
    remedy: remedy && truncateEnd(remedy, MAX_BYTES.remedy),
  };
}
