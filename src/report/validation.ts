// What is said of a pipeline before any run: by `validate`, on a pull request that changes it, and by `create`.
import type { DurationEstimate } from '../pipeline/analysis/measures.ts';
import { formatProblem, hasErrors, type Problem } from '../pipeline/problem.ts';
import { formatDuration, formatUsd, pluralize, shortCommit } from '../text/format.ts';
import {
  bulletList,
  codeBlock,
  detailsBlock,
  escapeAndTruncate,
  inlineCode,
  joinMarkdownBlocks,
  markdownTable,
} from '../text/markdown.ts';
import { truncateEnd } from '../text/plain.ts';
import { mermaidGraph } from './markdown/graph.ts';
import { PLAN_HEADINGS, type PlannedRun, planRows, totalEstimate } from './plan.ts';

export interface PipelineEstimate extends DurationEstimate {
  planned: PlannedRun;
}

export interface ValidationReport {
  name: string;
  file: string;
  problems: Problem[];
  /** Unset if no plan can be made. */
  estimate?: PipelineEstimate;
}

/** Sluice's configuration as a pull request would leave it. */
export interface ConfigurationPreview {
  head: string;
  problems: Problem[];
  pipelines: ValidationReport[];
}

export function estimateLines({ planned, criticalPath, parallelism, seconds }: PipelineEstimate): string[] {
  const { size, plan } = planned;
  const usd = totalEstimate(planned);
  const off = plan.nodes.some((node) => node.modelOff) ? ' (no model is named)' : '';
  const cost = usd === undefined ? 'an unknown cost (a model has no price)' : `${formatUsd(usd)}${off}`;
  return [
    `Critical path: ${criticalPath.join(' → ')}`,
    `Parallelism: ${parallelism.toFixed(1)} nodes at work on average`,
    `Estimate for ${pluralize(size.files, 'file')} and ${pluralize(size.lines, 'line')}: ${cost} and roughly ${formatDuration(seconds * 1000)}`,
  ];
}

export function estimateJson({ planned, criticalPath, parallelism, seconds }: PipelineEstimate): object {
  return {
    critical_path: criticalPath,
    parallelism,
    estimated_cost_usd: totalEstimate(planned) ?? null,
    estimated_duration_seconds: seconds,
  };
}

export function estimateMarkdown(outlook: PipelineEstimate): string {
  const graph = mermaidGraph(outlook.planned.plan.nodes);
  const rows = planRows(outlook.planned).map((row) => row.map((cell) => escapeAndTruncate(cell, 200)));
  return joinMarkdownBlocks([
    markdownTable(PLAN_HEADINGS, rows),
    bulletList(estimateLines(outlook).map((line) => escapeAndTruncate(line))),
    graph && detailsBlock('Pipeline', graph),
  ]);
}

export function problemBlock(problems: readonly Problem[]): string | false {
  return problems.length > 0 && codeBlock(truncateEnd(problems.map(formatProblem).join('\n'), 20_000));
}

export function previewTitle({ problems }: ConfigurationPreview): string {
  const errors = problems.filter(({ level }) => level === 'error').length;
  if (errors > 0) return `The changed configuration has ${pluralize(errors, 'error')}`;
  return `The changed configuration is valid${problems.length > 0 ? `, with ${pluralize(problems.length, 'warning')}` : ''}`;
}

export function renderPreview(preview: ConfigurationPreview): string {
  return joinMarkdownBlocks([
    `${hasErrors(preview.problems) ? '❌' : '✅'} **${previewTitle(preview)}.** It takes effect once it is on the default branch. Until then, this pull request runs under the present one.`,
    problemBlock(preview.problems),
    ...preview.pipelines.flatMap(({ name, estimate: outlook }) =>
      outlook ? [`### ${inlineCode(name)}`, estimateMarkdown(outlook)] : [],
    ),
    `<sub>Sluice · the configuration at ${shortCommit(preview.head)}</sub>`,
  ]);
}
