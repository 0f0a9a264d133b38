import { type Document, isMap, isSeq, parseDocument } from 'yaml';
import { findNodeType } from '../pipeline/load/node.ts';
import { pipelineName } from '../pipeline/load/pipeline.ts';
import { formatProblem, hasErrors } from '../pipeline/problem.ts';
import { PIPELINES_FOLDER, type RepositoryConfig } from '../pipeline/repository-config.ts';
import type { TaskSpec } from '../pipeline/task-spec.ts';
import { totalEstimate } from '../report/plan.ts';
import type { PipelineDraft } from '../report/validation.ts';
import { formatDuration, formatUsd } from '../text/format.ts';
import { validatePipeline } from './validate.ts';

/** What `sluice create` was asked to write. */
export interface DraftRequest {
  config: RepositoryConfig;
  task: TaskSpec;
  /** The name for the new pipeline. If it is unset, the name in the draft is used. */
  name?: string;
  /** If set, this model is used for every tier. */
  model?: string;
}

/**
 * Writes the task's name, timeout and scope into a draft pipeline, and then checks that the draft is valid and within
 * the task's limits. A model's draft and a built-in template both go through this function.
 */
export async function applyTaskSpec(
  draftYaml: string,
  { config: project, task, name: requestedName, model }: DraftRequest,
): Promise<Omit<PipelineDraft, 'origin'> | { faults: string[] }> {
  const { scope, max_cost_usd: maxUsd, max_duration_minutes: maxMinutes } = task;
  const document = parseDocument(draftYaml);
  const isEditable = document.errors.length === 0 && isMap(document.contents);
  const draftName = pipelineName(String((isEditable && document.get('name')) || 'new-pipeline'));
  // A file with the name of an existing pipeline would replace that pipeline.
  const name = requestedName ?? (project.pipelines.has(draftName) ? `my-${draftName}` : draftName);
  if (isEditable) {
    document.set('name', name);
    if (maxMinutes) document.set('timeout_minutes', maxMinutes);
    if (scope) applyScope(document, scope, project);
  }
  const yaml = isEditable ? document.toString({ lineWidth: 120 }) : draftYaml;
  const pipeline = project.load({ path: `${PIPELINES_FOLDER}/${name}.yml`, bytes: Buffer.from(yaml) });
  const { estimate, ...report } = await validatePipeline(project, pipeline, model);
  if (hasErrors(report.problems)) return { faults: report.problems.map(formatProblem) };
  if (!estimate) return { faults: ['No plan can be made of it. Give every parameter a default.'] };

  const usd = totalEstimate(estimate.planned);
  const faults: string[] = [];
  if (maxUsd !== undefined && (usd === undefined || usd > maxUsd))
    faults.push(
      `Its estimated cost is ${usd === undefined ? 'unknown' : formatUsd(usd)}, and the limit is ${formatUsd(maxUsd)}.`,
    );
  if (maxMinutes !== undefined && estimate.seconds > maxMinutes * 60)
    faults.push(
      `Its estimated time is ${formatDuration(estimate.seconds * 1000)}, and the limit is ${formatDuration(maxMinutes * 60_000)}.`,
    );
  return faults.length > 0 ? { faults } : { ...report, estimate, yaml };
}

/** Sets `target_path` or `source_dir` to the scope in each node whose type has one of those keys. */
function applyScope(document: Document, scope: string, { types }: RepositoryConfig): void {
  const nodes = document.get('nodes');
  for (const node of isSeq(nodes) ? nodes.items.filter(isMap) : []) {
    const keys = findNodeType(String(node.get('type')), types)?.keys ?? {};
    const key = ['target_path', 'source_dir'].find((candidate) => Object.hasOwn(keys, candidate));
    const config = node.get('config');
    if (key && isMap(config)) config.set(key, scope);
    else if (key && !config) node.set('config', document.createNode({ [key]: scope }));
  }
}
