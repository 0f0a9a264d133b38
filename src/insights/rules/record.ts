// Stores the findings that runs report and what maintainers do with them. Every function here can safely be repeated.

import { groupBy, unique } from '../../collections.ts';
import { type Finding, fingerprintsOf } from '../../engine/findings/finding.ts';
import type { MaintainerText, PostedFinding } from '../../engine/findings/previous.ts';
import { compareWithPreviousFindings } from '../../engine/findings/tracking.ts';
import { countSharedTerms } from '../../engine/findings/wording.ts';
import { keptFixes, targetsOf } from '../../engine/fixes.ts';
import { ancestorsOf, listNodes, type Run } from '../../engine/run.ts';
import { hashJson } from '../../hash.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import { addHistoryEntry, type InsightsData } from '../data.ts';
import { isGuarded } from '../guards.ts';
import { subjectName } from '../run-records.ts';
import { MAX_MESSAGE_BYTES } from './finding-wording.ts';
import { isObjection, judgementOf } from './judgements.ts';
import { listRules, ruleStateOf } from './learn.ts';
import { belongsToGroup, isAboutSecurity, isProtected, matchesPattern } from './patterns.ts';
import { describeBackTest } from './reports.ts';
import type { FindingText, StoredFinding } from './stored.ts';

/** The review threads of one pull request, as they were at the time `readAt`. */
export interface ThreadsRead {
  subject: string;
  posted: readonly PostedFinding[];
  readAt: number;
  /** The most times that these threads are still to be read by the runs of other pull requests. */
  readsLeft?: number;
}

const MAX_FINDINGS_PER_RUN = 30;
/** This limit applies separately to accepted findings, dismissed findings and findings that nobody has judged. */
const MAX_STORED_FINDINGS = 200;
const MAX_REASON_BYTES = 300;
const READS_PER_THREAD = 5;

export function toFindingText({ path, severity, category, title, message, source, rule }: FindingText): FindingText {
  return { path, severity, category, title, message: truncateEnd(message, MAX_MESSAGE_BYTES), source, rule };
}

/** Stores what a run has reported and learned so far. The run may still be waiting at a gate. */
export function recordRunFindings(data: InsightsData, run: Run, redact: (text: string) => string): void {
  const subject = subjectName(run.subject);
  updateRules(data, run.updatedAt, () => {
    addFindings(data, run, subject);
    const stored = (data.findings ?? []).filter((finding) => finding.subject === subject);
    const fixedByAuthor = compareWithPreviousFindings(run).fixed.flatMap(({ open }) => open.reportedBy);
    for (const finding of stored)
      if (fixedByAuthor.some(({ fingerprint }) => fingerprint === finding.fingerprint)) finding.fixed = true;
    applyGateDecisions(stored, run, redact);
    applyThreads(data, { subject, posted: run.earlier ?? [], readAt: run.startedAt });
    countSuppressions(data, run, subject);
  });
}

export function recordThreads(data: InsightsData, threads: ThreadsRead): void {
  updateRules(data, threads.readAt, () => applyThreads(data, threads));
}

/** Makes a change to the stored findings, groups the newly dismissed ones, and logs the effect on each rule. */
function updateRules(data: InsightsData, at: number, change: () => void): void {
  const before = new Map(listRules(data).map(({ id, status }) => [id, status]));
  change();
  if (!data.findings) return;
  groupDismissedFindings(data.findings);
  const rules = listRules(data);
  for (const rule of rules.filter(({ id, status }) => before.get(id) !== status && status !== 'forgotten')) {
    const event = rule.status === 'failed_back_test' ? 'The rule is not used' : 'A rule was learned';
    addHistoryEntry(data, { at, about: rule.id, text: `${event}: it ${describeBackTest(rule)}.` });
  }
  // An accepted finding is kept for as long as it is the reason why a rule is not used.
  const needed = new Set(rules.map(({ backTest }) => backTest.accepted.at(-1)));
  const byOutcome = groupBy(data.findings, (finding) => judgementOf(finding)?.outcome);
  const oldest = new Set([...byOutcome.values()].flatMap((findings) => findings.slice(0, -MAX_STORED_FINDINGS)));
  data.findings = data.findings.filter((finding) => !oldest.has(finding) || needed.has(finding));
  const ruleIds = new Set(data.findings.map(({ ruleId }) => ruleId));
  data.rules &&= data.rules.filter(({ id, forgotten }) => forgotten || ruleIds.has(id));
}

/** A severe finding of a linter cannot be hidden, but it is stored because dismissing it leads to advice. */
function addFindings(data: InsightsData, run: Run, subject: string): void {
  const isUseful = (finding: Finding): boolean => (finding.rule ? !isAboutSecurity(finding) : !isProtected(finding));
  const reported = listNodes(run)
    .filter((node) => !isGuarded(node))
    .flatMap(({ result }) => [...(result?.dismissed ?? []), ...(result?.findings ?? [])])
    .filter(isUseful);
  const known = new Set(data.findings?.filter((each) => each.subject === subject).map((each) => each.fingerprint));
  const added = unique(reported, ({ fingerprint }) => fingerprint)
    .slice(0, MAX_FINDINGS_PER_RUN)
    .filter((finding) => !fingerprintsOf(finding).some((fingerprint) => known.has(fingerprint)))
    .map((finding) => ({
      subject,
      fingerprint: finding.fingerprint,
      ...toFindingText(finding),
      readsLeft: run.subject.pull && finding.inDiff ? READS_PER_THREAD : undefined,
    }));
  if (added.length > 0) data.findings = [...(data.findings ?? []), ...added];
}

function shorten({ by, text }: MaintainerText): MaintainerText {
  return { by, text: truncateEnd(oneLine(text), MAX_REASON_BYTES) };
}

function applyThreads({ findings = [] }: InsightsData, { subject, posted, readAt, readsLeft }: ThreadsRead): void {
  for (const finding of findings.filter((each) => each.subject === subject)) {
    const thread = posted.find(({ fingerprint }) => fingerprint === finding.fingerprint);
    if (finding.readsLeft && readsLeft !== undefined)
      finding.readsLeft = thread ? Math.min(finding.readsLeft, readsLeft) : 0;
    if (thread?.reaction?.kind === 'withdrawn') finding.withdrawnBy = thread.reaction.by;
    if (!thread || readAt < (finding.thread?.readAt ?? 0)) continue;
    const { vote, replies } = thread;
    if (vote || replies || finding.thread) finding.thread = { readAt, vote, replies: replies?.map(shorten) };
  }
}

/**
 * An approval accepts the findings that the patch fixes. A rejection is usually about the patch, so it counts only if
 * its reason objects to a finding, and only against the findings that the reason can be about.
 */
function applyGateDecisions(stored: StoredFinding[], run: Run, redact: (text: string) => string): void {
  for (const { id, gate, status } of listNodes(run)) {
    if (!gate?.patch) continue;
    const fingerprints = keptFixes(ancestorsOf(run, id)).flatMap(targetsOf);
    const targets = stored.filter(({ fingerprint }) => fingerprints.includes(fingerprint));
    if (status === 'success' && gate.approvals.length > 0) for (const finding of targets) finding.fixed = true;
    if (!gate.rejection || gate.rejection.kind === 'incomplete' || !isObjection(gate.rejection.reason)) continue;
    const { by, reason } = gate.rejection;
    const isOneComplaint =
      targets.length === unique(fingerprints).length &&
      targets.slice(1).every((finding) => belongsToGroup(targets.slice(0, 1), finding));
    const isNamed = ({ title = '', message, rule }: StoredFinding): boolean =>
      (rule !== undefined && reason.includes(rule)) || countSharedTerms(reason, `${title} ${message}`) >= 2;
    for (const finding of targets.filter((each) => isOneComplaint || isNamed(each)))
      finding.rejection = shorten({ by, text: redact(reason) });
  }
}

/** Counts the pull requests on which each rule suppressed a finding, and starts again when a sample got through. */
function countSuppressions(data: InsightsData, run: Run, subject: string): void {
  const results = listNodes(run).flatMap(({ result }) => result ?? []);
  for (const { id, pattern, isSampleDue } of run.plan.insights?.rules ?? []) {
    const isMatch = (finding: Finding): boolean => finding.coveredByRule === id || matchesPattern(pattern, finding);
    const wasSampled = isSampleDue && results.some(({ findings }) => findings?.some(isMatch));
    const hasSuppressed = results.some(({ suppressed }) => suppressed?.some((each) => each.suppressedBy.id === id));
    if (!wasSampled && !hasSuppressed) continue;
    const state = ruleStateOf(data, id);
    if (state.sampledOn === subject) continue;
    if (wasSampled) Object.assign(state, { suppressedOn: [], sampledOn: subject });
    else state.suppressedOn = unique([...state.suppressedOn, subject]);
  }
}

function groupDismissedFindings(findings: StoredFinding[]): void {
  const dismissed = findings.filter((finding) => judgementOf(finding)?.outcome === 'dismissed');
  for (const finding of dismissed.filter(({ ruleId }) => !ruleId)) {
    const groups = [...groupBy(dismissed, ({ ruleId }) => ruleId)];
    const [existingId] = groups.find(([id, group]) => id && belongsToGroup(group, finding)) ?? [];
    finding.ruleId = existingId ?? `r-${hashJson([finding.subject, finding.fingerprint], 6)}`;
  }
}
