import { SluiceError } from '../../errors.ts';
import type { Configuration, ParamValue, Tier } from '../config/configuration.ts';
import { withoutNodes } from '../graph.ts';
import { createModelResolver, type ModelResolver } from '../models.ts';
import type { CommonConfig, NodeConfig, NodeDescriptor } from '../node-descriptor.ts';
import { interpolateParams } from '../params/placeholders.ts';
import { substituteParams } from '../params/substitute.ts';
import { resolveParams } from '../params/values.ts';
import type { Pipeline, PipelineNode, PipelineStage, RetrySettings } from '../pipeline.ts';
import { formatHint, formatProblem } from '../problem.ts';
import { withDefaults } from '../schema/inspect.ts';
import { nodeConfigSchema, RETRY_SCHEMA } from '../schema/pipeline.ts';
import { schemaErrors } from '../schema/validate.ts';
import { splitIntoWorkers } from './expand.ts';
import type { NodeCondition, Plan, PlanNode, RetryPolicy } from './plan.ts';
import { entryNodeIds, exitNodeIds, nestInStage, resolveStageParams } from './stages.ts';

export interface BuildPlanOptions {
  pipeline: Pipeline;
  configuration: Configuration;
  types: readonly NodeDescriptor[];
  params: Record<string, ParamValue>;
  /** An id or a tier that stands for every tier. */
  model?: string;
  /** What the change was rated to need. */
  tier?: Tier;
  /** The changed files, so that a partition gets no more workers than it has parts. */
  changed?: readonly string[];
}

interface PlanContext extends Omit<BuildPlanOptions, 'model'> {
  models: ModelResolver;
}

/** Throws a configuration error for a pipeline with errors, and a usage error for a wrong parameter or model. */
export function buildPlan(request: BuildPlanOptions): Plan {
  const { pipeline, configuration, params: given, model } = request;
  const errors = pipeline.problems.filter(({ level }) => level === 'error');
  if (errors.length > 0) throw new SluiceError('configuration', errors.map(formatProblem).join('\n'));

  const params = resolveParams(pipeline, given);
  const models = createModelResolver(configuration.models, model);
  const nodes = planNodes({ ...request, params, models });

  return omitUndefined({
    pipeline: pipeline.name,
    version: pipeline.version,
    digest: pipeline.digest,
    params,
    nodes,
    maxParallel: pipeline.maxParallel,
    timeoutMs: Math.ceil(pipeline.timeoutMinutes * 60_000),
    failOn: configuration.fail_on,
    onUnchecked: configuration.on_unchecked === 'pass' ? 'pass' : undefined,
    notices: [...(pipeline.notices ?? []), ...models.notices],
  });
}

/** Stages and workers become plain nodes, so that the engine, the budget and the report need not know of them. */
function planNodes(planning: PlanContext): PlanNode[] {
  const { pipeline, configuration, changed } = planning;
  const planned = new Map<string, PlanNode[]>();
  for (const written of pipeline.nodes) {
    const node = { ...written, dependsOn: written.dependsOn.flatMap((id) => endsOf(planned.get(id) ?? [])) };
    const withConfig = (more: NodeConfig): PlanNode =>
      planNode({ ...node, config: { ...node.config, ...more } }, planning);
    if (node.stage) planned.set(node.id, planStage(node, node.stage, planning));
    else planned.set(node.id, node.parallel ? splitIntoWorkers(node.parallel, withConfig, changed) : [withConfig({})]);

    const last = planned.get(node.id)?.at(-1);
    if (node.loop && last) {
      last.loop = {
        targets: entryNodeIds(planned.get(node.loop.target) ?? []),
        maxIterations: node.loop.maxIterations,
      };
    }
  }
  const nodes = [...planned.values()].flat();
  const ungated = pipeline.builtIn && !configuration.require_approval;
  return ungated ? withoutNodes(nodes, ({ role }) => role === 'gate') : nodes;
}

/** What to wait for, in order to wait for all of these. */
function endsOf(nodes: PlanNode[]): string[] {
  return nodes.length === 1 ? nodes.map(({ id }) => id) : exitNodeIds(nodes);
}

function planStage(node: PipelineNode, { pipeline, params: written }: PipelineStage, outer: PlanContext): PlanNode[] {
  const params = resolveParams(pipeline, resolveStageParams(written, outer.params));
  const frame = omitUndefined({
    prefix: `${node.id}.`,
    params,
    condition: planCondition(node, outer.params),
    stopsOthers: outer.pipeline.onStageFailure === 'stop',
    maxParallel: pipeline.maxParallel,
  });
  return nestInStage(planNodes({ ...outer, pipeline, params }), frame, node.dependsOn);
}

function planCondition({ condition }: PipelineNode, params: PlanContext['params']): NodeCondition | undefined {
  return (
    condition &&
    omitUndefined({
      ...condition,
      skipMessage: condition.skipMessage && interpolateParams(condition.skipMessage, params),
    })
  );
}

function planNode(node: PipelineNode, { pipeline, types, params, models, tier }: PlanContext): PlanNode {
  const type = types.find(({ name }) => name === node.type);
  if (!type)
    throw new SluiceError('internal', `The pipeline was loaded with a type, ${node.type}, that is now missing.`);
  const config = planConfig(node, type, params);
  const { model, timeout_seconds: timeout } = config as CommonConfig;
  const retries = node.onFailure === 'retry' || pipeline.onFailure === 'retry';
  const chosen = type.model && models.resolve((type.model.routed && tier) || type.model.tier, model);

  return omitUndefined({
    id: node.id,
    type: type.name,
    role: type.role(config),
    waitsForApproval: type.waitsForApproval,
    checkKind: type.checkKind,
    traits: type.traits,
    dependsOn: [...node.dependsOn],
    config,
    model: chosen,
    escalationModel:
      chosen && type.model?.escalates ? models.resolve(chosen.tier === 'fast' ? 'standard' : 'premium') : undefined,
    modelOff: type.model && !chosen ? true : undefined,
    retry: planRetry(node.retry ?? (retries ? {} : { max_attempts: 1 })),
    timeoutMs: timeout && !type.timesEachCommand ? Math.ceil(timeout * 1000) : undefined,
    onFailure:
      [node.onFailure, pipeline.onFailure].find((choice) => choice !== undefined && choice !== 'retry') ?? 'stop',
    condition: planCondition(node, params),
    fallbackFor: node.fallbackFor,
    checks: node.checks?.map(({ file, headings, ...rest }) =>
      omitUndefined({
        ...rest,
        file: file && interpolateParams(file, params),
        headings: headings?.map((text) => interpolateParams(text, params)),
      }),
    ),
  });
}

function planConfig(node: PipelineNode, type: NodeDescriptor, params: Record<string, ParamValue>): NodeConfig {
  const schema = nodeConfigSchema(type);
  const { config, uses } = substituteParams(node.config, schema, params);
  // A config without placeholders is just what was checked on loading.
  const faults = uses.length > 0 ? schemaErrors(config, schema, ['config']) : [];
  if (faults.length > 0) {
    const lines = faults.map(({ path, message, hint }) => {
      const names = new Set(uses.filter((use) => use.path[0] === path[1]).flatMap((use) => use.names));
      const cause = `Check the parameter ${[...names].map((name) => `"${name}"`).join(' and ')}.`;
      return [`In the node "${node.id}", ${message}`, hint && formatHint(hint), cause].filter(Boolean).join(' ');
    });
    throw new SluiceError('usage', lines.join('\n'));
  }
  return withDefaults({ ...config, ...omitUndefined({ timeout_seconds: node.timeoutSeconds }) }, schema) as NodeConfig;
}

function planRetry(written: RetrySettings): RetryPolicy {
  const retry = withDefaults(written, RETRY_SCHEMA) as Required<RetrySettings>;
  return omitUndefined({
    maxAttempts: retry.max_attempts,
    backoff: retry.backoff,
    baseDelayMs: Math.round(retry.base_delay_seconds * 1000),
    maxDelayMs: Math.round((written.max_delay_seconds ?? Math.max(60, retry.base_delay_seconds)) * 1000),
    on: written.retry_on && [...written.retry_on],
  });
}

/** Without its undefined keys, so that a plan is the same before and after it is stored as JSON. */
function omitUndefined<Data extends object>(data: Data): Data {
  return Object.fromEntries(Object.entries(data).filter(([, value]) => value !== undefined)) as Data;
}
