// Merges the findings that several sources report for the same problem. Being on the same line is not enough: their
// rules or their messages must also agree.
import { getOrCreate } from '../../collections.ts';
import { bySeverity, type Finding, type FindingSource, findingSources, fingerprintsOf } from './finding.ts';

const STOP_WORDS = new Set(
  `the and for not but are was has its this that with when which from than then into instead here there will can may
  should must use used uses using expected unexpected found line code value`.split(/\s+/),
);

/** Returns each problem once, most severe first. A merged finding keeps the highest severity, a fix and a proof. */
export function mergeDuplicateFindings(findings: readonly Finding[]): Finding[] {
  // At equal severity, an analyzer's finding comes first, because its message and fingerprint are more stable.
  const sorted = findings.toSorted((a, b) => bySeverity(a, b) || Number(!a.rule) - Number(!b.rule));
  const byPath = new Map<string, Finding[]>();
  for (const finding of sorted) {
    const kept = getOrCreate(byPath, finding.path, () => []);
    let index = kept.findIndex((other) => shareFingerprint(other, finding));
    if (index === -1) index = kept.findIndex((other) => isSameProblem(other, finding));
    const duplicate = kept[index];
    if (duplicate) kept[index] = mergePair(duplicate, finding);
    else kept.push(finding);
  }
  return [...byPath.values()].flat().sort(bySeverity);
}

function shareFingerprint(a: Finding, b: Finding): boolean {
  // Most findings have one source, and this function is called for every pair in a file.
  if (!a.also && !b.also) return a.fingerprint === b.fingerprint;
  return fingerprintsOf(a).some((id) => fingerprintsOf(b).includes(id));
}

function isSameProblem(a: Finding, b: Finding): boolean {
  if (a.line > b.endLine || b.line > a.endLine) return false;
  const ours = findingSources(a);
  const theirs = findingSources(b);
  // If one analyzer reports two findings, they are two problems.
  if (ours.some(({ source, rule }) => rule && theirs.some((other) => other.source === source))) return false;
  const sameLineAndCategory = a.category === b.category && a.line === b.line;
  return ours.some((one) => theirs.some((other) => sourcesAgree(one, other, sameLineAndCategory)));
}

function sourcesAgree(a: FindingSource, b: FindingSource, sameLineAndCategory: boolean): boolean {
  if (a.rule && b.rule && comparableRuleName(a.rule) === comparableRuleName(b.rule)) return true;
  // A model rewords what an analyzer reports, so one shared term is enough if the line and the category are the same.
  if (sameLineAndCategory && Boolean(a.rule) !== Boolean(b.rule)) return countSharedTerms(a.message, b.message) > 0;
  return areSimilarMessages(a.message, b.message);
}

/** Whether more than half of the significant words of the shorter message are also in the other message. */
export function areSimilarMessages(a: string, b: string): boolean {
  const shared = countSharedTerms(a, b);
  return a === b || (shared >= 2 && shared > Math.min(termsOf(a).size, termsOf(b).size) / 2);
}

function countSharedTerms(a: string, b: string): number {
  const theirs = termsOf(b);
  return [...termsOf(a)].filter((term) => theirs.has(term)).length;
}

/** Gives `@typescript-eslint/no-unused-vars` and `lint/correctness/noUnusedVars` the same name. */
function comparableRuleName(rule: string): string {
  return (rule.split('/').at(-1) ?? '').replace(/[^a-z\d]/gi, '').toLowerCase();
}

/** Returns the significant words of a message, without common endings. */
function termsOf(message: string): Set<string> {
  const terms = message.toLowerCase().match(/[a-z_]\w{2,}|[=!]==?/g) ?? [];
  const significant = terms.filter((term) => !STOP_WORDS.has(term));
  return new Set(significant.map((term) => term.replace(/(?<=\w{3})(ing|ed|s)$/, '')));
}

function mergePair(primary: Finding, other: Finding): Finding {
  const known = findingSources(primary);
  const added = findingSources(other).filter(
    ({ fingerprint, source }) => !known.some((one) => one.fingerprint === fingerprint && one.source === source),
  );
  const also = [...(primary.also ?? []), ...added];
  const { fix, suggestion } = primary.fix ? primary : other;
  return {
    ...primary,
    also: also.length > 0 ? also : undefined,
    fix,
    suggestion,
    proof: other.proof?.proven && !primary.proof?.proven ? other.proof : (primary.proof ?? other.proof),
    secret: primary.secret || other.secret,
  };
}
