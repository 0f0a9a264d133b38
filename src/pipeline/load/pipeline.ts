import { createHash } from 'node:crypto';
import { decodeText } from '../../text/decode.ts';
import { LIMITS } from '../limits.ts';
import type { NodeDescriptor, Schema } from '../node-descriptor.ts';
import { readParamDeclarations } from '../params/values.ts';
import type { Pipeline, PipelineNode, SourceFile } from '../pipeline.ts';
import { createProblemLog, formatValue, hasErrors, type ProblemLog } from '../problem.ts';
import { PARALLEL_SCHEMA } from '../schema/flow.ts';
import { asList, asRecord, withDefaults, withProperties } from '../schema/inspect.ts';
import { DEFAULT_TIMEOUT_MINUTES, NODE_SCHEMA, nodeConfigSchema, PIPELINE_SCHEMA } from '../schema/pipeline.ts';
import { findYamlValue, normalizeYaml } from '../yaml/normalize.ts';
import { readYaml, type YamlTree } from '../yaml/tree.ts';
import { checkGraph } from './dependencies.ts';
import { type DraftNode, findNodeType, readNode } from './node.ts';
import { maxWorkerCount, readParallelOptions } from './parallel.ts';
import { type PipelineLookup, readStage, warnAboutIgnoredStageKeys } from './stage.ts';

/** The top level of a file that fits the schema, with its defaults. */
interface Frame {
  tags?: string[];
  max_parallel: number;
  timeout_minutes: number;
  on_failure: Pipeline['onFailure'];
  dry_run: boolean;
  auto_rollback_on?: Pipeline['autoRollbackOn'];
  composition?: { on_stage_failure?: Pipeline['onStageFailure'] };
}

const NO_PIPELINES: PipelineLookup = { names: [], loading: [], find: () => undefined };

/** The file's name without its extension, made safe for check names, labels and commands. */
export function pipelineName(path: string): string {
  const stem = (path.split(/[/\\]/).at(-1) ?? '').replace(/\.ya?ml$/i, '');
  return (stem.match(/[A-Za-z0-9_]+(?:[.-][A-Za-z0-9_]+)*/g) ?? ['pipeline']).join('-');
}

/** Never throws on bad input: all that is wrong is in the result's `problems`. */
export function loadPipeline(file: SourceFile, types: readonly NodeDescriptor[], shelf = NO_PIPELINES): Pipeline {
  const log = createProblemLog(file.path);
  const name = pipelineName(file.path);
  const data = readPipelineFile(file, types, log);
  const composition = asRecord(data.composition);
  for (const [path, written] of [
    [['name'], data.name],
    [['composition', 'name'], composition.name],
  ] as const) {
    if (typeof written !== 'string' || written === name) continue;
    const message = `The pipeline is called "${name}" after its file, not ${formatValue(written)}.`;
    log.warn(path, message, 'Rename the file, or change "name".');
  }
  if (data.version !== undefined && String(composition.version ?? data.version) !== String(data.version)) {
    log.warn(['composition', 'version'], '"version" has no effect here, because the pipeline sets it too.');
  }

  const params = readParamDeclarations(data.params, log);
  const parallel = readParallelOptions(data.parallel_options, ['parallel_options'], log);
  const setting = { types, params, parallel, report: log };
  const drafts: DraftNode[] = [
    ...asList(composition.stages).flatMap(
      (raw, index) => readStage(raw, ['composition', 'stages', index], setting, shelf) ?? [],
    ),
    ...asList(data.nodes).flatMap((raw, index) => readNode(raw, ['nodes', index], setting) ?? []),
  ];
  const ordered = checkGraph(drafts, params, log);
  // Without a config for each worker, what fans out is the graph's own branches.
  const branches = parallel?.strategy === 'fan_out' && parallel.configs.length < 2 ? parallel.maxWorkers : undefined;
  if (parallel && !branches && !drafts.some((node) => node.parallel === parallel)) {
    const hint = 'It is for nodes that review the change with a model. Set it on a node.';
    log.warn(['parallel_options'], '"parallel_options" has no effect here.', hint);
  }
  for (const node of drafts)
    warnAboutIgnoredStageKeys(node, Number(data.timeout_minutes ?? DEFAULT_TIMEOUT_MINUTES), log);
  const size = drafts.reduce((sum, node) => sum + maxPlannedNodes(node), 0);
  if (size > LIMITS.nodes) {
    log.error([], `With its stages and workers the pipeline has ${size} nodes, and the limit is ${LIMITS.nodes}.`);
  }

  const problems = log.problems();
  const sound = !hasErrors(problems);
  const frame = withDefaults(sound ? { ...data, nodes: [] } : {}, PIPELINE_SCHEMA) as Frame;
  const text = (value: unknown): string | undefined => (/string|number/.test(typeof value) ? String(value) : undefined);
  return {
    name,
    file: file.path,
    builtIn: false,
    digest: contentDigest(file.bytes),
    description: text(data.description),
    version: text(data.version ?? composition.version),
    tags: frame.tags ?? [],
    estimatedCost: text(data.estimated_cost),
    estimatedDuration: text(data.estimated_duration),
    params,
    nodes: sound
      ? ordered.map(({ path, written, role, waitsForApproval, conditions, ...node }) => ({
          ...node,
          position: log.locate(path),
        }))
      : [],
    maxParallel: Math.min(frame.max_parallel, branches ?? frame.max_parallel),
    timeoutMinutes: frame.timeout_minutes,
    onFailure: frame.on_failure,
    onStageFailure: frame.composition?.on_stage_failure ?? (frame.on_failure === 'continue' ? 'continue' : 'stop'),
    dryRun: frame.dry_run || drafts.some(({ stage }) => stage?.pipeline.dryRun),
    autoRollbackOn: frame.auto_rollback_on ?? [],
    size,
    problems,
  };
}

function maxPlannedNodes({ stage, parallel }: PipelineNode): number {
  return stage?.pipeline.size ?? (parallel ? maxWorkerCount(parallel) + 1 : 1);
}

function contentDigest(bytes: Uint8Array): string {
  const content = bytes.length > LIMITS.fileBytes ? bytes : decodeText(bytes);
  return createHash('sha256').update(content).digest('hex');
}

/** The file as plain data, checked but for its nodes' configs. Empty if there is nothing further to check. */
function readPipelineFile(
  file: SourceFile,
  types: readonly NodeDescriptor[],
  log: ProblemLog,
): Record<string, unknown> {
  const tree = readYaml(file.bytes, log);
  if (!tree || !withinLimits(tree, log)) return {};

  const refine = (schema: Schema, node: YamlTree): Schema =>
    schema === NODE_SCHEMA ? nodeSchema(node, types) : schema;
  return asRecord(normalizeYaml(tree, PIPELINE_SCHEMA, { log, refine }));
}

function withinLimits(tree: YamlTree, log: ProblemLog): boolean {
  return (['nodes', 'params'] as const).every((key) => {
    const part = findYamlValue(tree, key);
    if (!part || part.kind === 'scalar') return true;
    const { length } = part.kind === 'list' ? part.items : part.entries;
    if (length <= LIMITS[key]) return true;
    const message = `The pipeline has ${length} ${key}, and the limit is ${LIMITS[key]}.`;
    log.error(part.position, message, 'Split it into several pipelines.');
    return false;
  });
}

function nodeSchema(node: YamlTree, types: readonly NodeDescriptor[]): Schema {
  const written = findYamlValue(node, 'type');
  const type = written?.kind === 'scalar' ? findNodeType(written.source, types) : undefined;
  if (!type) return NODE_SCHEMA;
  const config = nodeConfigSchema(type.template?.base ?? type);
  const parallel = withProperties(PARALLEL_SCHEMA, { worker_config: { type: 'array', items: config } });
  return withProperties(NODE_SCHEMA, { config, parallel_options: parallel });
}
