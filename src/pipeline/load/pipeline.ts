// Loads a pipeline file: parses the YAML, validates it against the schema, reads each stage and node, and then checks
// the graph. Every step continues after an error, so that the user sees all problems at once.

import { sum } from '../../collections.ts';
import { sha256 } from '../../hash.ts';
import { decodeText } from '../../text/decode.ts';
import { translatePipeline } from '../compatibility/pipeline.ts';
import { LIMITS } from '../limits.ts';
import type { NodeDescriptor } from '../node-descriptor.ts';
import { findUnusedParams } from '../params/unused.ts';
import { readParamDeclarations } from '../params/values.ts';
import type { Pipeline, SourceFile } from '../pipeline.ts';
import { createProblemLog, formatValue, hasErrors, type ProblemLog } from '../problem.ts';
import { asList, asRecord, withDefaults } from '../schema/inspect.ts';
import { DEFAULT_TIMEOUT_MINUTES, NODE_SCHEMA, PIPELINE_SCHEMA } from '../schema/pipeline.ts';
import { findYamlValue, normalizeYaml } from '../yaml/normalize.ts';
import { readYaml, type YamlTree } from '../yaml/tree.ts';
import { checkGraph } from './dependencies.ts';
import type { PipelineLookup } from './node.ts';
import { type DraftNode, nodeSchema, readNode } from './node.ts';
import { maxWorkerCount, readParallelOptions } from './parallel.ts';
import { readStage, warnAboutIgnoredStageKeys } from './stage.ts';

const NO_PIPELINES: PipelineLookup = { names: [], loading: [], find: () => undefined };

/** Returns the file's name without its extension, made safe for use in check names, labels and commands. */
export function pipelineName(path: string): string {
  const stem = (path.split(/[/\\]/).at(-1) ?? '').replace(/\.ya?ml$/i, '');
  return (stem.match(/[A-Za-z0-9_]+(?:[.-][A-Za-z0-9_]+)*/g) ?? ['pipeline']).join('-');
}

/** Never throws for an invalid file. Its errors and warnings are in the result's `problems`. */
export function loadPipeline(file: SourceFile, types: readonly NodeDescriptor[], lookup = NO_PIPELINES): Pipeline {
  const log = createProblemLog(file.path);
  const name = pipelineName(file.path);
  const tree = readYaml(file.bytes, log);
  const isWithinLimits = tree && checkCountLimit(tree, 'nodes', log) && checkCountLimit(tree, 'params', log);
  const data = normalizeYaml(isWithinLimits ? translatePipeline(tree, types, log) : undefined, PIPELINE_SCHEMA, {
    log,
    refine: (schema, value) => (schema === NODE_SCHEMA ? nodeSchema(value, types) : schema),
  });
  const composition = asRecord(data.composition);
  checkNameAndVersion(name, data, log);

  const params = readParamDeclarations(data.params, log);
  const parallel = readParallelOptions(data.parallel_options, ['parallel_options'], log);
  const context = { types, params, parallel, lookup, report: log };
  const drafts = [
    ...asList(composition.stages).map((raw, index) =>
      readStage(asRecord(raw), ['composition', 'stages', index], context),
    ),
    ...asList(data.nodes).map((raw, index) => readNode(asRecord(raw), ['nodes', index], context)),
  ].filter((draft) => draft !== undefined);
  const sorted = checkGraph(drafts, context);
  const unusedParams = findUnusedParams(
    Object.keys(params),
    drafts.map(({ node }) => node),
  );

  // Without a config for each worker, `fan_out` only limits how many branches of the graph run at the same time.
  const maxBranches = parallel?.strategy === 'fan_out' && parallel.configs.length < 2 ? parallel.maxWorkers : undefined;
  if (parallel && !maxBranches && !drafts.some(({ node }) => node.parallel === parallel)) {
    const hint = 'At the top level it applies only to nodes that review with a model. Set it on a node.';
    log.warn(['parallel_options'], '"parallel_options" has no effect here.', hint);
  }
  const timeoutMinutes = Number(data.timeout_minutes ?? DEFAULT_TIMEOUT_MINUTES);
  for (const draft of drafts) warnAboutIgnoredStageKeys(draft, timeoutMinutes, log);
  const size = sum(drafts.map(maxPlannedNodes));
  if (size > LIMITS.nodes) {
    log.error([], `With its stages and workers the pipeline has ${size} nodes, and the limit is ${LIMITS.nodes}.`);
  }

  const problems = log.problems();
  const isValid = !hasErrors(problems);
  const settings = withDefaults(isValid ? { ...data, nodes: [] } : {}, PIPELINE_SCHEMA);
  const defaultOnStageFailure = settings.on_failure === 'continue' ? 'continue' : 'stop';
  return {
    name,
    file: file.path,
    builtIn: false,
    digest: sha256(file.bytes.length > LIMITS.fileBytes ? file.bytes : decodeText(file.bytes)),
    description: asText(data.description),
    version: asText(data.version ?? composition.version),
    tags: settings.tags ?? [],
    estimatedCost: asText(data.estimated_cost),
    estimatedDuration: asText(data.estimated_duration),
    params,
    unusedParams: unusedParams.map((unused) => ({ name: unused, position: log.locate(['params', unused]) })),
    nodes: isValid ? sorted.map(({ node, path }) => ({ ...node, position: log.locate(path) })) : [],
    maxParallel: Math.min(settings.max_parallel, maxBranches ?? settings.max_parallel),
    timeoutMinutes: settings.timeout_minutes,
    onFailure: settings.on_failure,
    onStageFailure: settings.composition?.on_stage_failure ?? defaultOnStageFailure,
    dryRun: settings.dry_run || drafts.some(({ node }) => node.stage?.pipeline.dryRun),
    autoRollbackOn: settings.auto_rollback_on ?? [],
    size,
    problems,
  };
}

/** Reports an error and returns false if the file has too many nodes or parameters. */
function checkCountLimit(tree: YamlTree, key: 'nodes' | 'params', log: ProblemLog): boolean {
  const value = findYamlValue(tree, key);
  if (!value || value.kind === 'scalar') return true;
  const { length } = value.kind === 'list' ? value.items : value.entries;
  if (length <= LIMITS[key]) return true;
  const message = `The pipeline has ${length} ${key}, and the limit is ${LIMITS[key]}.`;
  log.error(value.position, message, 'Split it into several pipelines.');
  return false;
}

function checkNameAndVersion(name: string, data: Record<string, unknown>, log: ProblemLog): void {
  const composition = asRecord(data.composition);
  function checkName(written: unknown, ...path: string[]): void {
    if (typeof written !== 'string' || written === name) return;
    const message = `The pipeline is called "${name}" after its file, not ${formatValue(written)}.`;
    log.warn(path, message, 'Rename the file, or change "name".');
  }
  checkName(data.name, 'name');
  checkName(composition.name, 'composition', 'name');
  if (data.version !== undefined && String(composition.version ?? data.version) !== String(data.version)) {
    log.warn(['composition', 'version'], '"version" has no effect here, because the pipeline sets it too.');
  }
}

function maxPlannedNodes({ node: { stage, parallel } }: DraftNode): number {
  return stage?.pipeline.size ?? (parallel ? maxWorkerCount(parallel) + 1 : 1);
}

function asText(value: unknown): string | undefined {
  return typeof value === 'string' || typeof value === 'number' ? String(value) : undefined;
}
