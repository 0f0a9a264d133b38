// Builds the output of the `insights` commands. The sections are rendered later, as Markdown or as terminal text.

import { groupBy } from '../collections.ts';
import { formatDuration, formatExactUsd, formatTimestamp, pluralize } from '../text/format.ts';
import { capitalize } from '../text/plain.ts';
import type { Insight, InsightsData, Memory } from './data.ts';
import { experimentGroupValues } from './experiments.ts';
import type { OptimizedPlan } from './model-selection.ts';
import { computeNodeStats, type NodeStats } from './node-stats.ts';
import { listObservations } from './observations.ts';
import { describePlanChange } from './plan-change.ts';
import { findingKindStats } from './quality.ts';
import { frequentlyRequestedFiles } from './review-adjustments.ts';
import { listRules } from './rules/learn.ts';
import { ruleItem, ruleJson } from './rules/reports.ts';
import type { Percentiles } from './statistics.ts';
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
  /** The content of a Markdown file. It is shown exactly as it is, so that it can be saved. */
  markdownFile?: string;
}

/** The output of an `insights` or `remember` command. `json` is what `--json` prints, so its field names are public. */
export interface InsightsReport {
  sections: InsightsSection[];
  json: object;
}

const isoTime = (at: number): string => new Date(at).toISOString();
const codeList = (names: string[]): string => names.map((name) => `\`${name}\``).join(', ');

/** Builds a table with one row for each item. Each key of `columns` is a heading, and its function gives the cell. */
function tableOf<T>(
  items: readonly T[],
  columns: Record<string, (item: T) => string | number>,
): InsightsSection['table'] {
  const rows = items.map((item) => Object.values(columns).map((cell) => String(cell(item))));
  return { headings: Object.keys(columns), rows };
}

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

function memoryJson({ id, kind, text, paths, symbols }: Memory): object {
  return { id, kind, text, paths, symbols };
}

/** The reply to `remember`. `known` means that a memory with the same text already existed. */
export function memoryReport({ memory, known }: { memory: Memory; known: boolean }): InsightsReport {
  const { id, paths, symbols } = memory;
  const links = codeList([...paths, ...symbols]);
  const action = known ? 'Already known, and now confirmed,' : 'Remembered';
  const scope = links ? `changes to ${links}` : 'every change';
  return {
    sections: [{ text: `${action} as \`${id}\`, for ${scope}. \`insights forget ${id}\` drops it.` }],
    json: { ...memoryJson(memory), known },
  };
}

function memoryItem({ id, text, kind, by, paths, symbols, stale }: Memory): ListItem {
  const origin = `${capitalize(kind.replace('_', ' '))} from ${by}, for ${codeList([...paths, ...symbols]) || 'every change'}.`;
  return [`\`${id}\` ${text}`, stale ? `${origin} Stale: that code has changed since.` : origin];
}

export function insightListReport(data: InsightsData, rules = listRules(data)): InsightsReport {
  const insights = data.insights
    .filter(({ status }) => status !== 'retired')
    .sort((a, b) => importanceOf(b) - importanceOf(a) || b.confidence - a.confidence);
  const experiments = data.experiments.map((record) => {
    const { name, metric, groups, groupSize, result } = record;
    const sizes = groups.map((group) => `${group} ${experimentGroupValues(record, group).length}`).join(', ');
    const summary = result?.summary ?? `Running, with ${sizes} of ${groupSize} pull requests per group.`;
    return { name, metric, over: Boolean(result), winner: result?.winner ?? null, summary };
  });
  const observations = listObservations(data);
  const contextFiles = frequentlyRequestedFiles(data);
  const adjustments = contextFiles.map(
    (path) => `\`${path}\` is shown to the model, because the model keeps asking for it.`,
  );
  return {
    sections: withoutEmpty([
      insights.length > 0
        ? { title: 'Insights', items: insights.map(insightItem) }
        : { title: 'Insights', text: `None yet, from ${pluralize(data.recorded, 'recorded run')}.` },
      ...observations.sections,
      { title: 'Learned rules', items: rules.map(ruleItem) },
      { title: 'Experiments', items: experiments.map(({ name, summary }) => [`\`${name}\` ${summary}`]) },
      { title: 'Memories', items: data.memories.toReversed().map(memoryItem) },
      { title: 'Review adjustments', items: adjustments.map((line) => [line]) },
    ]),
    json: {
      runs: data.recorded,
      insights: insights.map(insightJson),
      ...observations.json,
      experiments,
      memories: data.memories.map((memory) => ({ ...memoryJson(memory), by: memory.by, stale: memory.stale })),
      rules: rules.map(ruleJson),
      // No kind of finding is suppressed as a whole. The field stays for scripts that read it.
      quietened: [],
      context_files: contextFiles,
    },
  };
}

/** Lays out the statistics of one pipeline's nodes. The rows for one node's models are next to each other. */
export function nodeStatsTable(stats: readonly NodeStats[]): InsightsSection['table'] {
  const duration = (key: keyof Percentiles) => (row: NodeStats) => formatDuration(row.duration_ms?.[key] ?? 0);
  return tableOf([...groupBy(stats, ({ node }) => node).values()].flat(), {
    Node: (row) => row.node,
    Model: ({ model = '' }) => model.slice(model.indexOf('/') + 1),
    'Runs:': (row) => row.runs,
    'Failed:': (row) => row.failed,
    'Findings:': (row) => row.findings,
    'Quality:': (row) => formatPercent(row.quality),
    'Time p50:': duration('p50'),
    'p90:': duration('p90'),
    'p95:': duration('p95'),
    'p99:': duration('p99'),
    'Cost p50:': (row) => formatExactUsd(row.cost_usd?.p50 ?? 0),
    'Cost p95:': (row) => formatExactUsd(row.cost_usd?.p95 ?? 0),
  });
}

export function qualityReport(data: InsightsData): InsightsReport {
  const nodes = computeNodeStats(data.runs);
  const nodesByPipeline = [...groupBy(nodes, ({ pipeline }) => pipeline)];
  const findings = findingKindStats(data);
  const table = tableOf(findings, {
    Kind: (row) => row.kind,
    'Accepted:': (row) => row.welcomed,
    'Dismissed:': (row) => row.dismissed,
  });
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
      { title: 'Findings', table },
      { text: notes.join(' ') },
    ]),
    json: {
      nodes,
      findings: findings.map((row) => ({ ...row, quiet: false })),
      patches,
      calibration: { brier, margin },
    },
  };
}

export function historyReport(data: InsightsData): InsightsReport {
  const runs = data.runs.slice(-20).reverse();
  const decisions = data.history.slice(-30).reverse();
  const table = tableOf(runs, {
    Run: (run) => run.id,
    Ended: (run) => formatTimestamp(run.at),
    Pipeline: (run) => run.pipeline,
    On: (run) => run.subject,
    Outcome: (run) => run.status,
    'Cost:': (run) => formatExactUsd(run.costUsd),
    'Time:': (run) => formatDuration(run.durationMs),
    Insights: (run) => run.applied.join(', '),
  });
  const items = decisions.map(({ at, about, text }): ListItem => [`${formatTimestamp(at)} \`${about}\` ${text}`]);
  return {
    sections: withoutEmpty([
      runs.length > 0 ? { title: 'Latest runs', table } : { text: 'No run has been recorded yet.' },
      { title: 'Decisions', items },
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
  const table = tableOf(nodes, {
    Node: (node) => node.id,
    Model: (node) => node.model ?? '',
    'Runs:': (node) => node.runs,
    'Cost:': (node) => (node.runs > 0 ? formatExactUsd(node.costUsd) : '–'),
    'Time:': (node) => (node.runs > 0 ? formatDuration(node.durationMs) : '–'),
    'Quality:': (node) => formatPercent(node.quality),
  });
  const models = nodes.map(({ id, model = null, runs }) => ({ id, model, runs }));
  const qualityText = quality === null ? 'an unknown quality' : `a quality of ${formatPercent(quality)}`;
  const totals = `About ${formatExactUsd(costUsd)} and ${formatDuration(durationMs)} per run, at ${qualityText}.`;
  const unmeasured = codeList(nodes.filter((node) => node.unmeasured).map(({ id }) => id));
  const omission = unmeasured && ` That leaves out each node that has not yet run on its model: ${unmeasured}.`;
  return {
    sections: [
      { title: `The best plan for ${pipeline}, optimized for ${goal}`, table },
      { text: `${totals}${omission} Only models that have run are compared. Nothing was changed.` },
    ],
    json: { pipeline, goal, cost_usd: costUsd, duration_ms: durationMs, quality, nodes: models },
  };
}
