// Selects and describes the details of a run in plain text. The Markdown, terminal and JSON renderers share these.

import { groupBy, sum, unique } from '../collections.ts';
import { type Finding, MODEL_ENGINE } from '../engine/findings/finding.ts';
import { findKeptFix, testResultForTree } from '../engine/fixes.ts';
import type { Patch } from '../engine/patch.ts';
import { listWorkNodes } from '../engine/requests.ts';
import type { DiscardedFinding, Omission, ReplyPart, SuppressedFinding } from '../engine/result.ts';
import { listNodes, type NodeState, type Run, waitingGates } from '../engine/run.ts';
import { listPatches } from '../engine/run-patches.ts';
import { findPushedCommit } from '../engine/verdict.ts';
import { abbreviateList, formatDuration, formatExactUsd, formatUsd, pluralize } from '../text/format.ts';
import { sanitizeText } from '../text/plain.ts';
import { describeLimitRaises } from './budget-text.ts';
import { failsWithoutFix, finalCheckSummary } from './check-summary.ts';
import { describeRequestPatch } from './request-text.ts';
import type { RunView } from './view.ts';

/** The main patch of a run. `listPatches` has all of them. */
export function reportedPatch(run: Run): Patch | undefined {
  return listPatches(run).find(({ state }) => state !== 'protected')?.patch;
}

/** What a requested run's own nodes have to say, without a summary that is already in the headline. */
export function listReplyParts(run: Run): ReplyPart[] {
  const { title } = finalCheckSummary(run);
  const parts = listWorkNodes(run).flatMap(({ model, status, result }) => {
    const summary = model && status !== 'failed' && result?.summary.replace(/\.$/, '');
    return [...(summary && summary !== title ? [{ text: `${summary}.` }] : []), ...(result?.reply ?? [])];
  });
  const origin = waitingGates(run).length > 0 ? describeRequestPatch(run) : undefined;
  return origin ? [...parts, { text: origin }] : parts;
}

/**
 * The patch's diff, without git's `diff --git` and `index` lines. The first is kept if no other line names the file, as
 * when the file is empty or only its mode changes.
 */
export function displayedDiff({ preview }: Patch): string {
  const files = preview
    .replace(/^index .*\n/gm, '')
    .split(/^(?=diff --git )/m)
    .map((file) => (/^(--- |rename from |Binary files )/m.test(file) ? file.replace(/^diff --git .*\n/, '') : file));
  return sanitizeText(files.join(''));
}

export function describeTruncatedDiff({ files }: Patch): string {
  const paths = files.map((file) => file.path);
  return `The diff is truncated. It changes ${abbreviateList(paths, 40)}.`;
}

export function describePatchSize({ files }: Patch): string {
  const additions = sum(files.map((file) => file.additions));
  const deletions = sum(files.map((file) => file.deletions));
  return `${pluralize(files.length, 'file')}, +${additions} −${deletions}`;
}

const TEST_OUTCOMES = {
  passed: 'Tested',
  failed: 'The tests fail with this patch, so Sluice will not commit it',
  untested: 'Untested',
};

export function describePatchTests(run: Run, patch: Patch): string {
  const { outcome, detail } = testResultForTree(listNodes(run), patch.tree);
  return `${TEST_OUTCOMES[outcome]}: ${detail}.`;
}

/** True if the commit that the run pushed fixes this finding. */
export function isFixed(run: Run, finding: Finding): boolean {
  return findPushedCommit(run)?.fixed.includes(finding.fingerprint) ?? false;
}

/** If Sluice has a fix for this finding that nothing has confirmed, returns the reason as a clause. */
export function whyFixIsUnconfirmed(run: Run, { fingerprint }: Finding): string | undefined {
  const fix = findKeptFix(run, fingerprint);
  return fix?.findings.includes(fingerprint) ? undefined : fix?.attempted?.reason;
}

/** The model's findings that the verifier was unsure of, or that it rejected. */
export function unconfirmedFindings(nodes: readonly NodeState[], kind: 'uncertain' | 'discarded'): DiscardedFinding[] {
  const findings = nodes.flatMap((node) => node.result?.[kind] ?? []);
  return unique(findings, ({ path, line, message }) => `${path}\n${line}\n${message}`).map((finding) => ({
    engine: MODEL_ENGINE,
    ...finding,
  }));
}

/** A report shows a node's output if the node failed, or if the output is a document or was written by a model. */
export function shouldShowOutput(node: NodeState): boolean {
  const { status, result, model } = node;
  return status === 'failed' || failsWithoutFix(node) || Boolean(result?.logIsDocument || (model && result?.log));
}

/** Everything that the run did not check or did not do, each with its reason. */
export function leftOutItems(run: Run): Omission[] {
  const nodes = listNodes(run);
  const items = nodes.flatMap(({ id, role, result }) => [
    ...(result?.leftOut ?? []),
    ...(role === 'check' && result?.status === 'blocked' ? [{ what: id, reason: result.summary }] : []),
  ]);
  if (nodes.some((node) => node.modelOff)) {
    const cause = nodes.some((node) => node.modelWithheld)
      ? 'until a maintainer comments `/sluice run`'
      : 'because no model is configured';
    items.unshift({ what: 'Model review', reason: `it is off ${cause}` });
  }
  return unique(items, ({ what, reason }) => `${what}\n${reason}`);
}

/** Names what was left out if that takes only a few words, as in "Not checked or left out: Model review". */
export function leftOutTitle(omissions: Omission[]): string {
  const names = unique(omissions.map(({ what }) => what)).join(', ');
  return `Not checked or left out: ${names.length <= 60 ? names : pluralize(omissions.length, 'item')}`;
}

/** For example "5 steps · 10 s · $0.42". */
export function stepsTitle(run: Run): string {
  return [pluralize(run.nodes.size, 'step'), formatDuration(run.durationMs), formatUsd(run.costUsd)].join(' · ');
}

/** The findings that learned rules removed. */
export function suppressedFindings(nodes: readonly NodeState[]): SuppressedFinding[] {
  const findings = nodes.flatMap((node) => node.result?.suppressed ?? []);
  return unique(findings, ({ path, line, message }) => `${path}\n${line}\n${message}`);
}

/** Things that a maintainer should notice, although they do not affect the verdict. */
export function runWarnings(view: RunView): string[] {
  const { run, limitUsd, warnFromPercent = Number.POSITIVE_INFINITY, warnings } = view;
  const percent = (100 * run.costUsd) / limitUsd;
  return [
    ...warnings,
    costOverrunWarning(run),
    run.costUsd > 0 &&
      percent >= warnFromPercent &&
      `This run has used ${Math.floor(percent)}% of its ${formatExactUsd(limitUsd)} budget limit.`,
    run.lostUsd > 0 &&
      `A job crashed with ${formatUsd(run.lostUsd)} reserved. That counts against the budget limits, although it may not have been billed.`,
    ...listNodes(run).map(
      ({ id, costAssumed }) =>
        costAssumed && `A model call by ${id} reported no usage, so it is counted at its maximum possible cost.`,
    ),
  ].filter((warning) => typeof warning === 'string');
}

/** A run that costs less than this gets no warning for exceeding its estimate. */
const NEGLIGIBLE_USD = 0.01;

function costOverrunWarning(run: Run): string | undefined {
  const estimate = sum(Object.values(run.estimate));
  const overrun = ({ id, costUsd }: NodeState): number => costUsd - (run.estimate[id] ?? 0);
  const [worst] = listNodes(run).sort((a, b) => overrun(b) - overrun(a));
  if (!worst || estimate === 0 || run.costUsd <= Math.max(1.5 * estimate, NEGLIGIBLE_USD)) return undefined;
  return `This run cost ${(run.costUsd / estimate).toFixed(1)} times its estimate of ${formatUsd(estimate)}. The largest overrun was in ${worst.id}, which cost ${formatUsd(worst.costUsd)}.`;
}

export function runNotes(run: Run): string[] {
  const nodes = listNodes(run);
  const used = nodes.flatMap(({ model }) => model ?? []);
  const models = [...groupBy(used, ({ id }) => id)].map(([id, uses]) => {
    const tiers = unique(uses.flatMap(({ tier }) => tier ?? []));
    return tiers.length > 0 ? `${id} (${tiers.join(', ')})` : id;
  });
  return [
    ...(run.routing ? [`The change is rated ${run.routing.reason}. Model: ${models.join(', ')}.`] : []),
    ...describeLimitRaises(run),
    ...run.notices,
    ...nodes.flatMap(({ id, result }) => (result?.notes ?? []).map((note) => `${id}: ${note}`)),
  ];
}
