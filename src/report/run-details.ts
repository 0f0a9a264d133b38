// The facts of a run in plain words, shared by the comment and the terminal.

import { type BudgetLimit, raisedLimit } from '../engine/budget-limit.ts';
import type { Finding } from '../engine/findings/finding.ts';
import { testResultForTree } from '../engine/fixes.ts';
import type { Patch } from '../engine/patch.ts';
import type { Omission } from '../engine/result.ts';
import { listNodes, type Run, waitingGates } from '../engine/run.ts';
import { findPushedCommit } from '../engine/verdict.ts';
import { formatTimestamp, formatUsd, pluralize } from '../text/format.ts';
import { estimateOf } from './plan.ts';
import type { RunView } from './view.ts';

export function formatLocation({ path, line }: Pick<Finding, 'path' | 'line'>): string {
  return `${path}:${line}`;
}

/** The patch that the run stands to push, has pushed, or made and could not. */
export function reportedPatch(run: Run): Patch | undefined {
  const made = listNodes(run).flatMap((node) => node.result?.patch ?? []);
  const asked = listNodes(run).flatMap((node) => node.gate?.patch ?? []);
  const offered = listNodes(run).find((node) => node.role === 'publish')?.result?.offer?.patch;
  const pushed = findPushedCommit(run)?.patch;
  const patch = waitingGates(run)[0]?.gate.patch ?? pushed ?? offered ?? made.at(-1) ?? asked.at(-1);
  return patch && patch.files.length > 0 ? patch : undefined;
}

export function describePatchSize({ files }: Patch): string {
  const total = (key: 'additions' | 'deletions'): number => files.reduce((sum, file) => sum + file[key], 0);
  return `${pluralize(files.length, 'file')}, +${total('additions')} −${total('deletions')}`;
}

export function describePatchTests(run: Run, patch: Patch): string {
  const { outcome, detail } = testResultForTree(listNodes(run), patch.tree);
  if (outcome === 'passed') return `Tested: ${detail}.`;
  return outcome === 'failed' ? `Red, so it will not be pushed: ${detail}.` : `Untested: ${detail}.`;
}

export function isFixed(run: Run, finding: Finding): boolean {
  return findPushedCommit(run)?.fixed.includes(finding.fingerprint) ?? false;
}

/** Everything that the run did not look at or did not do, each with its reason. */
export function leftOutItems(run: Run): Omission[] {
  const nodes = listNodes(run);
  const items = nodes.flatMap(({ id, role, result }) => [
    ...(result?.leftOut ?? []),
    ...(role === 'check' && result?.status === 'blocked' ? [{ what: id, reason: result.summary }] : []),
  ]);
  const unique = [...new Map(items.map((item) => [`${item.what}\n${item.reason}`, item])).values()];
  if (!nodes.some((node) => node.modelOff)) return unique;
  const reason =
    run.subject.fork && !run.by
      ? 'it is off until a maintainer comments `/sluice run`'
      : 'it is off, as no model is named';
  return [{ what: 'Model review', reason }, ...unique];
}

const CEILINGS: Record<BudgetLimit['name'], string> = {
  node: 'this node',
  run: 'one run',
  pull_request: 'this pull request',
  hour: 'one hour in this repository',
  pull_request_runs: 'this pull request',
  hour_runs: 'one hour in this repository',
  cooldown: '',
};

export function describeBudgetLimit({ name, limit, used, needed }: BudgetLimit, node?: string): string {
  if (name === 'cooldown')
    return `A spend ceiling was reached lately, so paid runs wait until ${formatTimestamp(limit)}.`;
  if (name.endsWith('_runs'))
    return `The ceiling for ${CEILINGS[name]} is ${pluralize(limit, 'run')}, and it has had ${used}.`;
  const next = `${node ?? 'the next node'} needs up to ${formatUsd(needed)} for its next call`;
  return `The ceiling for ${CEILINGS[name]} is ${formatUsd(limit)}. ${formatUsd(used)} is spent, and ${next}. Raised, it would be ${formatUsd(raisedLimit(limit, 1))}.`;
}

/** Below this, a run that overshoots its estimate is not worth anyone's attention. */
const TRIVIAL_USD = 0.001;

/** What needs a person's eye although it changes no verdict. */
export function runWarnings({ run, limitUsd, warnFromPercent, warnings }: RunView): string[] {
  const nodes = listNodes(run);
  const estimate = estimateOf(run);
  const excess = (id: string, usd: number): number => usd - (run.estimate[id] ?? 0);
  const [worst] = nodes.toSorted((a, b) => excess(b.id, b.costUsd) - excess(a.id, a.costUsd));
  const over = worst && estimate > 0 && run.costUsd > Math.max(1.5 * estimate, TRIVIAL_USD);
  const percent = (100 * run.costUsd) / limitUsd;
  return [
    ...warnings,
    over &&
      `This run cost ${(run.costUsd / estimate).toFixed(1)} times its estimate of ${formatUsd(estimate)}; ${worst.id} went furthest over, at ${formatUsd(worst.costUsd)}.`,
    warnFromPercent !== undefined &&
      run.costUsd > 0 &&
      percent >= warnFromPercent &&
      `This run has used ${Math.floor(percent)}% of its ${formatUsd(limitUsd)} ceiling.`,
    run.lostUsd > 0 &&
      `A job crashed with ${formatUsd(run.lostUsd)} reserved. That counts as spent against the ceilings, though it may not have been billed.`,
    ...nodes.map(
      (node) => node.costAssumed && `A call of ${node.id} reported no usage, so it is counted at its worst case.`,
    ),
  ].filter((warning) => typeof warning === 'string');
}

export function runNotes(run: Run): string[] {
  const models = [
    ...new Set(
      listNodes(run).flatMap(({ model }) => (model ? [`${model.id}${model.tier ? ` (${model.tier})` : ''}`] : [])),
    ),
  ];
  return [
    ...(run.routing ? [`The change is rated ${run.routing.reason}. Model: ${models.join(', ')}.`] : []),
    ...run.limitRaises.map(({ budgetLimit, node, by }) =>
      budgetLimit === 'cooldown'
        ? `${by} lifted the cooldown.`
        : `${by} raised the ceiling for ${node ?? CEILINGS[budgetLimit]} by half.`,
    ),
    ...run.notices,
    ...listNodes(run).flatMap(({ id, result }) => (result?.notes ?? []).map((note) => `${id}: ${note}`)),
  ];
}
