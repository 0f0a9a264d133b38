// Holds a draft to its task. The limits are applied and checked here, whoever wrote it.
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

export interface DraftRequest {
  project: RepositoryConfig;
  task: TaskSpec;
  /** Unset: the draft's own. */
  name?: string;
  model?: string;
}

export type Tailored = Omit<PipelineDraft, 'origin'> | { faults: string[] };

export async function applyTaskSpec(
  text: string,
  { project, task, name: given, model }: DraftRequest,
): Promise<Tailored> {
  const document = parseDocument(text);
  const sound = document.errors.length === 0 && isMap(document.contents);
  const own = pipelineName(String((sound && document.get('name')) || 'new-pipeline'));
  // Committed under a name that is taken, it would replace that pipeline.
  const name = given ?? (project.pipelines.has(own) ? `my-${own}` : own);
  if (sound) {
    document.set('name', name);
    if (task.max_duration_minutes) document.set('timeout_minutes', task.max_duration_minutes);
    if (task.scope) narrow(document, task.scope, project);
  }
  const yaml = sound ? document.toString({ lineWidth: 120 }) : text;
  const pipeline = project.load({ path: `${PIPELINES_FOLDER}/${name}.yml`, bytes: Buffer.from(yaml) });
  const { estimate: outlook, ...appraisal } = await validatePipeline(project, pipeline, model);
  if (hasErrors(appraisal.problems)) return { faults: appraisal.problems.map(formatProblem) };
  if (!outlook) return { faults: ['No plan can be made of it. Give every parameter a default.'] };

  const usd = totalEstimate(outlook.planned);
  const { max_cost_usd: mostUsd, max_duration_minutes: minutes } = task;
  const faults = [
    mostUsd !== undefined &&
      (usd === undefined || usd > mostUsd) &&
      `Its estimated cost is ${usd === undefined ? 'unknown' : formatUsd(usd)}, and the limit is ${formatUsd(mostUsd)}.`,
    minutes !== undefined &&
      outlook.seconds > minutes * 60 &&
      `Its estimated time is ${formatDuration(outlook.seconds * 1000)}, and the limit is ${formatDuration(minutes * 60_000)}.`,
  ].filter((fault) => fault !== false);
  return faults.length > 0 ? { faults } : { ...appraisal, estimate: outlook, yaml };
}

/** Points every node that can be pointed at the scope. */
function narrow(document: Document, scope: string, { types }: RepositoryConfig): void {
  const nodes = document.get('nodes');
  for (const node of isSeq(nodes) ? nodes.items.filter(isMap) : []) {
    const keys = findNodeType(String(node.get('type')), types)?.keys ?? {};
    const key = ['target_path', 'source_dir'].find((candidate) => Object.hasOwn(keys, candidate));
    const config = node.get('config');
    if (key && isMap(config)) config.set(key, scope);
    else if (key && !config) node.set('config', document.createNode({ [key]: scope }));
  }
}
