// What is known, laid out once for a comment, a terminal and the state branch's page.

import { count, duration, moment, money } from '../text/units.ts';
import { type Change, describeChange } from './change.ts';
import { valuesOf } from './experiments.ts';
import { quietKinds, requestedFiles, standingOfKinds } from './habits.ts';
import { hasRun, type Insight, type Knowledge, type NodeRecord, type RunRecord } from './knowledge.ts';
import type { Proposal } from './optimize.ts';
import { qualityOf } from './quality.ts';
import { average, type Percentiles, percent, percentiles } from './statistics.ts';
import { STATUSES } from './status.ts';

/** Every text is plain, but for names in backticks. A heading that ends in a colon is for figures. */
export interface Section {
  title?: string;
  text?: string;
  table?: { headings: string[]; rows: string[][] };
  /** Each is a line, with lines of detail under it. */
  items?: [line: string, ...details: string[]][];
}

/** The answer to an `insights` or `remember` command. `json` is public surface. */
export interface Sheet {
  sections: Section[];
  json: object;
}

const capital = (text: string): string => text.charAt(0).toUpperCase() + text.slice(1);
const sentence = (change: Change): string => capital(describeChange(change));
const share = (value: number | undefined): string => (value === undefined ? '–' : percent(value));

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
    count(samples, 'sample'),
    `last seen ${moment(lastSeen)} in run ${runs.at(-1)}`,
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

export function insightSheet(insight: Insight): Sheet {
  return { sections: [{ items: [insightItem(insight)] }], json: insightJson(insight) };
}

export function listSheet(knowledge: Knowledge): Sheet {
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
  const [quiet, files] = [quietKinds(knowledge), requestedFiles(knowledge)];
  const listed = (title: string, items: NonNullable<Section['items']>): Section[] =>
    items[0] ? [{ title, items }] : [];
  return {
    sections: [
      insights.length > 0
        ? { title: 'Insights', items: insights.map(insightItem) }
        : { title: 'Insights', text: `None yet, from ${count(recorded, 'recorded run')}.` },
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

export interface NodeFigures {
  pipeline: string;
  node: string;
  type: string;
  model?: string;
  runs: number;
  failed: number;
  findings: number;
  quality?: number;
  duration_ms?: Percentiles;
  cost_usd?: Percentiles;
  tokens?: Percentiles;
}

/** One for each node and model, over the runs that are kept. */
export function nodeFigures({ runs }: Pick<Knowledge, 'runs'>): NodeFigures[] {
  const groups = new Map<string, { run: RunRecord; node: NodeRecord }[]>();
  for (const run of runs) {
    for (const node of run.nodes.filter(hasRun)) {
      const key = JSON.stringify([run.pipeline, node.id, node.model]);
      groups.set(key, [...(groups.get(key) ?? []), { run, node }]);
    }
  }
  return [...groups.values()].flatMap((samples) => {
    const nodes = samples.map(({ node }) => node);
    return samples.slice(-1).map(({ run, node }) => ({
      pipeline: run.pipeline,
      node: node.id,
      type: node.type,
      model: node.model,
      runs: nodes.length,
      failed: nodes.filter(({ status }) => status === 'failed').length,
      findings: nodes.reduce((sum, { found = 0 }) => sum + found, 0),
      quality: average(samples.map((sample) => qualityOf(sample.run, sample.node))),
      duration_ms: percentiles(nodes.map(({ durationMs }) => durationMs)),
      cost_usd: percentiles(nodes.map(({ costUsd }) => costUsd)),
      tokens: percentiles(nodes.map(({ tokens = 0 }) => tokens)),
    }));
  });
}

export function nodeSections(figures: readonly NodeFigures[]): Section[] {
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
  return [...new Set(figures.map(({ pipeline }) => pipeline))].map((pipeline) => {
    const own = figures.filter((row) => row.pipeline === pipeline);
    const place = ({ node }: NodeFigures): number => own.findIndex((row) => row.node === node);
    const rows = own
      .toSorted((a, b) => place(a) - place(b))
      .map(({ node, model = '', runs, failed, findings, quality, duration_ms: times, cost_usd: costs }) => [
        node,
        model.slice(model.indexOf('/') + 1),
        ...[runs, failed, findings].map(String),
        share(quality),
        ...Object.values(times ?? {}).map(duration),
        ...[costs?.p50 ?? 0, costs?.p95 ?? 0].map(money),
      ]);
    return { title: `Nodes of ${pipeline}`, table: { headings, rows } };
  });
}

export function qualitySheet(knowledge: Knowledge): Sheet {
  const [nodes, kinds] = [nodeFigures(knowledge), standingOfKinds(knowledge)];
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

export function historySheet({ runs, history }: Knowledge): Sheet {
  const latest = runs.slice(-20).reverse();
  const headings = ['Run', 'Ended', 'Pipeline', 'On', 'Outcome', 'Cost:', 'Time:', 'Insights'];
  const rows = latest.map((run) => [
    run.id,
    moment(run.at),
    run.pipeline,
    run.subject,
    run.status,
    money(run.costUsd),
    duration(run.durationMs),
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
              items: events.map(({ at, about, text }): [string] => [`${moment(at)} \`${about}\` ${text}`]),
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

export function proposalSheet(
  pipeline: string,
  goal: string,
  { nodes, costUsd, durationMs, quality }: Proposal,
): Sheet {
  const rows = nodes.map((node) => [
    node.id,
    node.model ?? '',
    String(node.runs),
    ...(node.runs > 0 ? [money(node.costUsd), duration(node.durationMs)] : ['–', '–']),
    share(node.quality),
  ]);
  const totals = `About ${money(costUsd)} and ${duration(durationMs)} a run, at ${quality === undefined ? 'an unknown quality' : `a quality of ${percent(quality)}`}.`;
  return {
    sections: [
      {
        title: `The best plan for ${pipeline}, toward ${goal}`,
        table: { headings: ['Node', 'Model', 'Runs:', 'Cost:', 'Time:', 'Quality:'], rows },
      },
      { text: `${totals} Only models that have run are compared. Nothing was changed.` },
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
