// One problem that several sources report is one finding. Sharing a line is not enough: they must say the same thing.
import { bySeverity, type Finding, type FindingSource, findingSources, fingerprintsOf } from './finding.ts';

const STOP_WORDS = new Set(
  `the and for not but are was has its this that with when which from than then into instead here there will can may
  should must use used uses using expected unexpected found line code value`.split(/\s+/),
);

/** Each problem once, most severe first. A merged finding keeps the highest severity, any fix and any proof. */
export function mergeDuplicateFindings(findings: readonly Finding[]): Finding[] {
  // Among equals an analyzer leads, as its words and its fingerprint are the steadier.
  const sorted = findings.toSorted((a, b) => bySeverity(a, b) || Number(!a.rule) - Number(!b.rule));
  const byPath = new Map<string, Finding[]>();
  for (const finding of sorted) {
    const kept = byPath.get(finding.path) ?? [];
    byPath.set(finding.path, kept);
    let index = kept.findIndex(
      (other) => other.fingerprint === finding.fingerprint || shareFingerprint(other, finding),
    );
    if (index === -1) index = kept.findIndex((other) => isSameProblem(other, finding));
    const twin = kept[index];
    if (twin) kept[index] = mergePair(twin, finding);
    else kept.push(finding);
  }
  return [...byPath.values()].flat().sort(bySeverity);
}

function shareFingerprint(a: Finding, b: Finding): boolean {
  return Boolean(a.also ?? b.also) && fingerprintsOf(a).some((id) => fingerprintsOf(b).includes(id));
}

function isSameProblem(a: Finding, b: Finding): boolean {
  if (a.line > b.endLine || b.line > a.endLine) return false;
  const [ours, theirs] = [findingSources(a), findingSources(b)];
  // What one analyzer reports twice, it means as two problems.
  if (ours.some(({ source, rule }) => rule && theirs.some((other) => other.source === source))) return false;
  const alike = a.category === b.category && a.line === b.line;
  return ours.some((one) => theirs.some((other) => sourcesAgree(one, other, alike)));
}

function sourcesAgree(a: FindingSource, b: FindingSource, alike: boolean): boolean {
  if (a.rule && b.rule && ruleName(a.rule) === ruleName(b.rule)) return true;
  // A model puts an analyzer's point in words of its own, so there the line and the category have to carry more.
  if (alike && Boolean(a.rule) !== Boolean(b.rule)) return countSharedTerms(a.message, b.message) > 0;
  return areSimilarMessages(a.message, b.message);
}

/** Most of the shorter message's telling words are in the other. */
export function areSimilarMessages(a: string, b: string): boolean {
  const shared = countSharedTerms(a, b);
  return a === b || (shared >= 2 && shared > Math.min(termsOf(a).size, termsOf(b).size) / 2);
}

function countSharedTerms(a: string, b: string): number {
  const theirs = termsOf(b);
  return [...termsOf(a)].filter((term) => theirs.has(term)).length;
}

/** `@typescript-eslint/no-unused-vars` and `lint/correctness/noUnusedVars` have one name. */
function ruleName(rule: string): string {
  return (rule.split('/').at(-1) ?? '').replace(/[^a-z\d]/gi, '').toLowerCase();
}

function termsOf(message: string): Set<string> {
  const terms = message.toLowerCase().match(/[a-z_]\w{2,}|[=!]==?/g) ?? [];
  return new Set(
    terms.filter((term) => !STOP_WORDS.has(term)).map((term) => term.replace(/(?<=\w{3})(ing|ed|s)$/, '')),
  );
}

function mergePair(leader: Finding, other: Finding): Finding {
  const known = findingSources(leader);
  const added = findingSources(other).filter(
    ({ fingerprint, source }) => !known.some((one) => one.fingerprint === fingerprint && one.source === source),
  );
  const also = [...(leader.also ?? []), ...added];
  const { fix, suggestion } = leader.fix ? leader : other;
  return {
    ...leader,
    also: also.length > 0 ? also : undefined,
    fix,
    suggestion,
    proof: other.proof?.proven && !leader.proof?.proven ? other.proof : (leader.proof ?? other.proof),
    secret: leader.secret || other.secret,
  };
}
