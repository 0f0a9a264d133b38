// Builds the output of the `insights` commands. The sections are rendered later, as Markdown or as terminal text.

import { groupBy } from '../collections.ts';
import { formatDuration, formatTimestamp, formatUsd, pluralize } from '../text/format.ts';
import { capitalize } from '../text/plain.ts';
import type { Insight, InsightsData, Memory } from './data.ts';
import { experimentGroupValues } from './experiment-results.ts';
import type { OptimizedPlan } from './model-selection.ts';
import { computeNodeStats, type NodeStats } from './node-stats.ts';
import { describePlanChange } from './plan-change.ts';
import { findingKindStats, frequentlyRequestedFiles, suppressedKinds } from './review-adjustments.ts';
import { formatPercent } from './statistics.ts';
import { importanceOf } from './status.ts';

/** A line, followed by any lines of detail that are shown under it. */
type ListItem = [line: string, ...details: string[]];

/** One block of a report. All text is plain, except that names are in backticks. */
export interface InsightsSection {
  title?: string;
  text?: string;
  /** A heading that ends in a colon marks a column of numbers. */
  table?: { headings: string[]; rows: string[][] };
  items?: ListItem[];
}

/** The output of an `insights` or `remember` command. `json` is what `--json` prints, so its field names are public. */
export interface InsightsReport {
  sections: InsightsSection[];
  json: object;
}

const isoTime = (at: number): string => new Date(at).toISOString();
const codeList = (names: string[]): string => names.map((name) => `\`${name}\``).join(', ');

/** Leaves out the sections that have an empty list or an empty table. */
function withoutEmpty(sections: InsightsSection[]): InsightsSection[] {
  return sections.filter(({ text, items, table }) => text || items?.length || table?.rows.length);
}

function insightItem({ id, pipeline, change, status, reason, confidence, evidence, source }: Insight): ListItem {
  const { samples, effect, consistency, lastSeen, runs, summary } = evidence;
  const numbers = [
    `Confidence ${confidence.toFixed(2)}`,
    `effect ${effect.toFixed(2)}`,
    `consistency ${consistency.toFixed(2)}`,
    pluralize(samples, 'sample'),
    `last seen ${formatTimestamp(lastSeen)} in run ${runs.at(-1)}.`,
  ];
  return [
    `\`${id}\` ${capitalize(describePlanChange(change))}, in ${pipeline ?? 'every pipeline'}: ${status}${reason ? ` (${reason})` : ''}`,
    `${source === 'writer' ? 'Recorded by a maintainer. ' : ''}${capitalize(summary)}.`,
    ...(samples > 0 ? [numbers.join(', ')] : []),
  ];
}

function insightJson(insight: Insight): object {
  const { id, pipeline = null, status, reason, source, confidence } = insight;
  const { kind, node, ...change } = insight.change;
  const { samples, effect, consistency, lastSeen, runs, summary } = insight.evidence;
  const evidence = { samples, effect, consistency, last_seen: isoTime(lastSeen), runs, summary };
  return { id, kind, pipeline, node, change, status, reason, source, confidence, evidence };
}

export function singleInsightReport(insight: Insight): InsightsReport {
  const sections: InsightsSection[] = [{ items: [insightItem(insight)] }];
  if (insight.status === 'suggested') sections.push({ text: `\`insights apply ${insight.id}\` applies it.` });
  return { sections, json: insightJson(insight) };
}

/** The reply to `remember`. `known` means that a memory with the same text already existed. */
export function memoryReport({ memory, known }: { memory: Memory; known: boolean }): InsightsReport {
  const { id, kind, text, paths, symbols } = memory;
  const links = codeList([...paths, ...symbols]);
  const action = known ? 'Already known, and now confirmed,' : 'Remembered';
  const scope = links ? `changes to ${links}` : 'every change';
  return {
    sections: [{ text: `${action} as \`${id}\`, for ${scope}. \`insights forget ${id}\` drops it.` }],
    json: { id, kind, text, paths, symbols, known },
  };
}

function memoryItem({ id, text, kind, by, paths, symbols, stale }: Memory): ListItem {
  const origin = `${capitalize(kind.replace('_', ' '))} from ${by}, for ${codeList([...paths, ...symbols]) || 'every change'}.`;
  return [`\`${id}\` ${text}`, stale ? `${origin} Stale: that code has changed since.` : origin];
}

export function insightListReport(data: InsightsData): InsightsReport {
  const insights = data.insights
    .filter(({ status }) => status !== 'retired')
    .sort((a, b) => importanceOf(b) - importanceOf(a) || b.confidence - a.confidence);
  const experiments = data.experiments.map((record) => {
    const { name, metric, groups, groupSize, result } = record;
    const sizes = groups.map((group) => `${group} ${experimentGroupValues(record, group).length}`).join(', ');
    const summary = result?.summary ?? `Running, with ${sizes} of ${groupSize} pull requests per group.`;
    return { name, metric, over: Boolean(result), winner: result?.winner ?? null, summary };
  });
  const suppressed = suppressedKinds(data);
  const contextFiles = frequentlyRequestedFiles(data);
  const adjustments = [
    ...suppressed.map((kind) => `\`${kind}\` findings are suppressed, because maintainers keep dismissing them.`),
    ...contextFiles.map((path) => `\`${path}\` is shown to the model, because the model keeps asking for it.`),
  ];
  return {
    sections: withoutEmpty([
      insights.length > 0
        ? { title: 'Insights', items: insights.map(insightItem) }
        : { title: 'Insights', text: `None yet, from ${pluralize(data.recorded, 'recorded run')}.` },
      { title: 'Experiments', items: experiments.map(({ name, summary }) => [`\`${name}\` ${summary}`]) },
      { title: 'Memories', items: data.memories.toReversed().map(memoryItem) },
      { title: 'Review adjustments', items: adjustments.map((line) => [line]) },
    ]),
    json: {
      runs: data.recorded,
      insights: insights.map(insightJson),
      experiments,
      memories: data.memories.map(({ id, kind, text, paths, symbols, by, stale }) => ({
        id,
        kind,
        text,
        paths,
        symbols,
        by,
        stale,
      })),
      quietened: suppressed,
      context_files: contextFiles,
    },
  };
}

/** Lays out the statistics of one pipeline's nodes. The rows for one node's models are next to each other. */
export function nodeStatsTable(stats: readonly NodeStats[]): InsightsSection['table'] {
  const headings = [
    'Node',
    'Model',
    'Runs:',
    'Failed:',
    'Findings:',
    'Quality:',
    'Time p50:',
    'p90:',
    'p95:',
    'p99:',
    'Cost p50:',
    'Cost p95:',
  ];
  const rows = [...groupBy(stats, ({ node }) => node).values()]
    .flat()
    .map(({ node, model = '', runs, failed, findings, quality, duration_ms: durations = {}, cost_usd: costs }) => [
      node,
      model.slice(model.indexOf('/') + 1),
      ...[runs, failed, findings].map(String),
      formatPercent(quality),
      ...Object.values<number>(durations).map(formatDuration),
      ...[costs?.p50 ?? 0, costs?.p95 ?? 0].map(formatUsd),
    ]);
  return { headings, rows };
}

export function qualityReport(data: InsightsData): InsightsReport {
  const nodes = computeNodeStats(data.runs);
  const nodesByPipeline = [...groupBy(nodes, ({ pipeline }) => pipeline)];
  const findings = findingKindStats(data);
  const rows = findings.map(({ kind, welcomed, dismissed, quiet }) => [
    kind,
    String(welcomed),
    String(dismissed),
    quiet ? 'yes' : 'no',
  ]);
  const patches: Record<string, number> = {};
  for (const { patch } of data.runs) if (patch) patches[patch] = (patches[patch] ?? 0) + 1;
  const patchCounts = Object.entries(patches).map(([outcome, count]) => `${count} ${outcome}`);
  const { brier = null, margin } = data.calibration;
  const notes = [
    'Quality is the share of findings and patches that maintainers accepted, among those that they rated.',
    `Patches: ${patchCounts.join(', ') || 'none rated yet'}.`,
    brier === null
      ? 'Calibration has not been checked yet.'
      : `The last Brier score is ${brier.toFixed(2)}, and thresholds are ${margin.toFixed(2)} above their settings.`,
  ];
  return {
    sections: withoutEmpty([
      ...nodesByPipeline.map(([pipeline, stats]) => ({ title: `Nodes of ${pipeline}`, table: nodeStatsTable(stats) })),
      { title: 'Findings', table: { headings: ['Kind', 'Accepted:', 'Dismissed:', 'Suppressed'], rows } },
      { text: notes.join(' ') },
    ]),
    json: { nodes, findings, patches, calibration: { brier, margin } },
  };
}

export function historyReport(data: InsightsData): InsightsReport {
  const runs = data.runs.slice(-20).reverse();
  const decisions = data.history.slice(-30).reverse();
  const headings = ['Run', 'Ended', 'Pipeline', 'On', 'Outcome', 'Cost:', 'Time:', 'Insights'];
  const rows = runs.map((run) => [
    run.id,
    formatTimestamp(run.at),
    run.pipeline,
    run.subject,
    run.status,
    formatUsd(run.costUsd),
    formatDuration(run.durationMs),
    run.applied.join(', '),
  ]);
  return {
    sections: withoutEmpty([
      rows.length > 0 ? { title: 'Latest runs', table: { headings, rows } } : { text: 'No run has been recorded yet.' },
      {
        title: 'Decisions',
        items: decisions.map(({ at, about, text }) => [`${formatTimestamp(at)} \`${about}\` ${text}`]),
      },
    ]),
    json: {
      runs: runs.map(({ id, at, pipeline, subject, status, costUsd, durationMs, applied }) => ({
        id,
        at: isoTime(at),
        pipeline,
        subject,
        status,
        cost_usd: costUsd,
        duration_ms: durationMs,
        insights: applied,
      })),
      decisions: decisions.map((entry) => ({ ...entry, at: isoTime(entry.at) })),
    },
  };
}

export function optimizedPlanReport(pipeline: string, goal: string, plan: OptimizedPlan): InsightsReport {
  const { nodes, costUsd, durationMs, quality = null } = plan;
  const headings = ['Node', 'Model', 'Runs:', 'Cost:', 'Time:', 'Quality:'];
  const rows = nodes.map((node) => [
    node.id,
    node.model ?? '',
    String(node.runs),
    ...(node.runs > 0 ? [formatUsd(node.costUsd), formatDuration(node.durationMs)] : ['–', '–']),
    formatPercent(node.quality),
  ]);
  const qualityText = quality === null ? 'an unknown quality' : `a quality of ${formatPercent(quality)}`;
  const totals = `About ${formatUsd(costUsd)} and ${formatDuration(durationMs)} per run, at ${qualityText}.`;
  const unmeasured = codeList(nodes.filter((node) => node.unmeasured).map(({ id }) => id));
  const omission = unmeasured && ` That leaves out each node that has not yet run on its model: ${unmeasured}.`;
  return {
    sections: [
      { title: `The best plan for ${pipeline}, optimized for ${goal}`, table: { headings, rows } },
      { text: `${totals}${omission} Only models that have run are compared. Nothing was changed.` },
    ],
    json: {
      pipeline,
      goal,
      cost_usd: costUsd,
      duration_ms: durationMs,
      quality,
      nodes: nodes.map(({ id, model = null, runs }) => ({ id, model, runs })),
    },
  };
}
