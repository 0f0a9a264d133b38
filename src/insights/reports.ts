// What is known, laid out once for a comment, a terminal and the state branch's page.
import { formatDuration, formatTimestamp, formatUsd, pluralize } from '../text/format.ts';
import type { Insight, InsightsData } from './data.ts';
import { valuesOf } from './experiment-results.ts';
import { computeNodeStats, nodeSections } from './node-stats.ts';
import type { OptimizedPlan } from './optimize.ts';
import { describePlanChange, type PlanChange } from './plan-change.ts';
import { findingKindStats, frequentlyRequestedFiles, suppressedKinds } from './review-adjustments.ts';
import { capital, type InsightsSection, share } from './section.ts';
import { percent } from './statistics.ts';
import { STATUSES } from './status.ts';

/** The answer to an `insights` or `remember` command. `json` is public surface. */
export interface InsightsReport {
  sections: InsightsSection[];
  json: object;
}

const sentence = (change: PlanChange): string => capital(describePlanChange(change));

function insightItem({
  id,
  pipeline,
  change,
  status,
  reason,
  confidence,
  evidence,
  source,
}: Insight): [string, ...string[]] {
  const { samples, effect, consistency, lastSeen, runs, summary } = evidence;
  const figures = [
    `Confidence ${confidence.toFixed(2)}`,
    `effect ${effect.toFixed(2)}`,
    `consistency ${consistency.toFixed(2)}`,
    pluralize(samples, 'sample'),
    `last seen ${formatTimestamp(lastSeen)} in run ${runs.at(-1)}`,
  ];
  return [
    `\`${id}\` ${sentence(change)}, in ${pipeline ?? 'every pipeline'}: ${status}${reason ? ` (${reason})` : ''}`,
    `${source === 'writer' ? 'Recorded by a writer. ' : ''}${capital(summary)}.`,
    ...(samples > 0 ? [`${figures.join(', ')}.`] : []),
  ];
}

function insightJson({ id, pipeline, change: { kind, node, ...change }, evidence, ...insight }: Insight): object {
  const { status, reason, source, confidence } = insight;
  const { samples, effect, consistency, runs, summary } = evidence;
  const facts = { samples, effect, consistency, last_seen: new Date(evidence.lastSeen).toISOString(), runs, summary };
  return { id, kind, pipeline: pipeline ?? null, node, change, status, reason, source, confidence, evidence: facts };
}

export function singleInsightReport(insight: Insight): InsightsReport {
  return { sections: [{ items: [insightItem(insight)] }], json: insightJson(insight) };
}

export function insightListReport(knowledge: InsightsData): InsightsReport {
  const { memories, recorded } = knowledge;
  const insights = knowledge.insights
    .filter(({ status }) => status !== 'retired')
    .sort((a, b) => STATUSES.indexOf(b.status) - STATUSES.indexOf(a.status) || b.confidence - a.confidence);
  const experiments = knowledge.experiments.map((trial) => {
    const sizes = trial.groups.map((group) => `${group} ${valuesOf(trial, group).length}`).join(', ');
    const summary = trial.result?.summary ?? `Under way, with ${sizes} of ${trial.groupSize} pull requests a group.`;
    return {
      name: trial.name,
      metric: trial.metric,
      over: Boolean(trial.result),
      winner: trial.result?.winner ?? null,
      summary,
    };
  });
  const [quiet, files] = [suppressedKinds(knowledge), frequentlyRequestedFiles(knowledge)];
  const listed = (title: string, items: NonNullable<InsightsSection['items']>): InsightsSection[] =>
    items[0] ? [{ title, items }] : [];
  return {
    sections: [
      insights.length > 0
        ? { title: 'Insights', items: insights.map(insightItem) }
        : { title: 'Insights', text: `None yet, from ${pluralize(recorded, 'recorded run')}.` },
      ...listed(
        'Experiments',
        experiments.map(({ name, summary }) => [`\`${name}\` ${summary}`]),
      ),
      ...listed(
        'Memories',
        memories.toReversed().map(({ id, text, kind, by, paths, symbols, stale }) => {
          const ties = [...paths, ...symbols].map((tie) => `\`${tie}\``).join(', ') || 'every change';
          const from = `${capital(kind.replace('_', ' '))} from ${by}, for ${ties}.`;
          return [`\`${id}\` ${text}`, stale ? `${from} Stale: that code has changed since.` : from];
        }),
      ),
      ...listed('Habits', [
        ...quiet.map((kind): [string] => [`\`${kind}\` findings are quietened, as writers keep dismissing them.`]),
        ...files.map((path): [string] => [`\`${path}\` is shown to the model, as it keeps asking for it.`]),
      ]),
    ],
    json: {
      runs: recorded,
      insights: insights.map(insightJson),
      experiments,
      memories: memories.map(({ id, kind, text, paths, symbols, by, stale }) => ({
        id,
        kind,
        text,
        paths,
        symbols,
        by,
        stale,
      })),
      quietened: quiet,
      context_files: files,
    },
  };
}

export function qualityReport(knowledge: InsightsData): InsightsReport {
  const [nodes, kinds] = [computeNodeStats(knowledge), findingKindStats(knowledge)];
  const patches: Record<string, number> = {};
  for (const { patch } of knowledge.runs) if (patch) patches[patch] = (patches[patch] ?? 0) + 1;
  const fates = Object.entries(patches).map(([fate, amount]) => `${amount} ${fate}`);
  const { brier, margin } = knowledge.calibration;
  const rows = kinds.map((row) => [row.kind, String(row.welcomed), String(row.dismissed), row.quiet ? 'yes' : 'no']);
  const remarks = [
    'Quality is the share of findings and patches that people took, among those that they judged.',
    `Patches: ${fates.join(', ') || 'none judged yet'}.`,
    brier === undefined
      ? 'Calibration has not been checked yet.'
      : `The last Brier score is ${brier.toFixed(2)}, and thresholds are ${margin.toFixed(2)} above their settings.`,
  ];
  return {
    sections: [
      ...nodeSections(nodes),
      ...(rows[0]
        ? [{ title: 'Findings', table: { headings: ['Kind', 'Taken:', 'Dismissed:', 'Quietened'], rows } }]
        : []),
      { text: remarks.join(' ') },
    ],
    json: { nodes, findings: kinds, patches, calibration: { brier: brier ?? null, margin } },
  };
}

export function historyReport({ runs, history }: InsightsData): InsightsReport {
  const latest = runs.slice(-20).reverse();
  const headings = ['Run', 'Ended', 'Pipeline', 'On', 'Outcome', 'Cost:', 'Time:', 'Insights'];
  const rows = latest.map((run) => [
    run.id,
    formatTimestamp(run.at),
    run.pipeline,
    run.subject,
    run.status,
    formatUsd(run.costUsd),
    formatDuration(run.durationMs),
    run.applied.join(', '),
  ]);
  const events = history.slice(-30).reverse();
  return {
    sections: [
      rows[0] ? { title: 'Latest runs', table: { headings, rows } } : { text: 'No run has been recorded yet.' },
      ...(events[0]
        ? [
            {
              title: 'Decisions',
              items: events.map(({ at, about, text }): [string] => [`${formatTimestamp(at)} \`${about}\` ${text}`]),
            },
          ]
        : []),
    ],
    json: {
      runs: latest.map(({ id, at, pipeline, subject, status, costUsd, durationMs, applied }) => ({
        id,
        at: new Date(at).toISOString(),
        pipeline,
        subject,
        status,
        cost_usd: costUsd,
        duration_ms: durationMs,
        insights: applied,
      })),
      decisions: events.map((event) => ({ ...event, at: new Date(event.at).toISOString() })),
    },
  };
}

export function optimizedPlanReport(
  pipeline: string,
  goal: string,
  { nodes, costUsd, durationMs, quality }: OptimizedPlan,
): InsightsReport {
  const rows = nodes.map((node) => [
    node.id,
    node.model ?? '',
    String(node.runs),
    ...(node.runs > 0 ? [formatUsd(node.costUsd), formatDuration(node.durationMs)] : ['–', '–']),
    share(node.quality),
  ]);
  const unmeasured = nodes.filter((node) => node.unmeasured).map(({ id }) => `\`${id}\``);
  const gap = unmeasured[0] ? ` That leaves out what has not yet run on its model: ${unmeasured.join(', ')}.` : '';
  const totals = `About ${formatUsd(costUsd)} and ${formatDuration(durationMs)} a run, at ${quality === undefined ? 'an unknown quality' : `a quality of ${percent(quality)}`}.`;
  return {
    sections: [
      {
        title: `The best plan for ${pipeline}, toward ${goal}`,
        table: { headings: ['Node', 'Model', 'Runs:', 'Cost:', 'Time:', 'Quality:'], rows },
      },
      { text: `${totals}${gap} Only models that have run are compared. Nothing was changed.` },
    ],
    json: {
      pipeline,
      goal,
      cost_usd: costUsd,
      duration_ms: durationMs,
      quality: quality ?? null,
      nodes: nodes.map(({ id, model, runs }) => ({ id, model: model ?? null, runs })),
    },
  };
}
