// How each node has done, as figures and as a table.
import { formatDuration, formatUsd } from '../text/format.ts';
import { hasRun, type InsightsData, type NodeRecord, type RunRecord } from './data.ts';
import { qualityOf } from './quality.ts';
import { type InsightsSection, share } from './section.ts';
import { average, type Percentiles, percentiles } from './statistics.ts';

/** Spelt as in the JSON of `insights quality`. */
interface NodeFigures {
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
export function computeNodeStats({ runs }: Pick<InsightsData, 'runs'>): NodeFigures[] {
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

export function nodeSections(figures: readonly NodeFigures[]): InsightsSection[] {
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
        ...Object.values(times ?? {}).map(formatDuration),
        ...[costs?.p50 ?? 0, costs?.p95 ?? 0].map(formatUsd),
      ]);
    return { title: `Nodes of ${pipeline}`, table: { headings, rows } };
  });
}
