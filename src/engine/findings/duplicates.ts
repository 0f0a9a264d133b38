// Merges the findings that several sources report for the same problem. Being on the same line is not enough: their
// rules or their messages must also agree.

import { getOrCreate, groupBy } from '../../collections.ts';
import { bySeverity, type Finding, type FindingSource, findingSources, fingerprintsOf } from './finding.ts';
import { areNearlyEqualMessages, areSimilarMessages, compareProblemKinds, countSharedTerms } from './wording.ts';

/** Returns each problem once, most severe first. A merged finding keeps the highest severity, a fix and a proof. */
export function mergeDuplicateFindings(findings: readonly Finding[]): Finding[] {
  // At equal severity, an analyzer's finding comes first, because its message and fingerprint are more stable.
  const sorted = findings.toSorted((a, b) => bySeverity(a, b) || Number(!a.rule) - Number(!b.rule));
  return [...groupBy(sorted, ({ path }) => path).values()].flatMap(mergeInOneFile).sort(bySeverity);
}

function mergeInOneFile(findings: Finding[]): Finding[] {
  const kept: Finding[] = [];
  const indexByFingerprint = new Map<string, number>();
  for (const finding of findings) {
    const fingerprints = fingerprintsOf(finding);
    const index =
      fingerprints.map((id) => indexByFingerprint.get(id)).find((known) => known !== undefined) ??
      kept.findIndex((other) => isSameProblem(other, finding));
    const duplicate = kept[index];
    for (const id of fingerprints) getOrCreate(indexByFingerprint, id, () => (duplicate ? index : kept.length));
    if (duplicate) kept[index] = mergePair(duplicate, finding);
    else kept.push(finding);
  }
  return kept;
}

function isSameProblem(a: Finding, b: Finding): boolean {
  if (a.line > b.endLine || b.line > a.endLine) return false;
  const ours = findingSources(a);
  const theirs = findingSources(b);
  // If one analyzer reports two findings, they are two problems.
  if (ours.some(({ source, rule }) => rule && theirs.some((other) => other.source === source))) return false;
  const pairs = ours.flatMap((one) => theirs.map((other) => [one, other] as const));
  // If one model lists two findings, they are two problems, unless it has repeated itself.
  const fromOneNode = pairs.filter(([one, other]) => one.node && one.node === other.node);
  if (fromOneNode.length > 0)
    return fromOneNode.some(([one, other]) => areNearlyEqualMessages(one.message, other.message));
  if (a.line === 0) return pairs.some(([one, other]) => areSimilarMessages(one.message, other.message));
  const sharedCategory = a.category === b.category && a.line === b.line ? a.category : undefined;
  return pairs.some(([one, other]) => sourcesAgree(one, other, sharedCategory));
}

/** `sharedCategory` is set if both findings start on one line and have one category. */
function sourcesAgree(a: FindingSource, b: FindingSource, sharedCategory: string | undefined): boolean {
  if (a.rule && b.rule) {
    return comparableRuleName(a.rule) === comparableRuleName(b.rule) || areSimilarMessages(a.message, b.message);
  }
  const ours = `${a.title ?? ''} ${a.message}`;
  const theirs = `${b.title ?? ''} ${b.message}`;
  const kinds = compareProblemKinds(ours, theirs);
  if (kinds !== 'unknown') return kinds === 'same';
  // One line rarely has two security faults, and the common kinds were told apart above.
  if (sharedCategory === 'security') return true;
  // A model rewords what an analyzer reports, so one shared term is enough if the line and the category are the same.
  if (sharedCategory && (a.rule || b.rule)) return countSharedTerms(a.message, b.message) > 0;
  return areSimilarMessages(a.message, b.message) || areSimilarMessages(ours, theirs);
}

/** Gives `@typescript-eslint/no-unused-vars` and `lint/correctness/noUnusedVars` the same name. */
function comparableRuleName(rule: string): string {
  return (rule.split('/').at(-1) ?? '').replace(/[^a-z\d]/gi, '').toLowerCase();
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
    title: primary.title ?? other.title,
    remedy: primary.remedy ?? other.remedy,
    seenAt: primary.seenAt ?? other.seenAt,
    fix,
    suggestion,
    proof: other.proof?.proven && !primary.proof?.proven ? other.proof : (primary.proof ?? other.proof),
    secret: primary.secret || other.secret,
  };
}
