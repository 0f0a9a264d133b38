import { SluiceError } from '../errors.ts';
import type { Configuration, ParamValue, Tier } from './configuration.ts';
import { withoutNodes } from './graph.ts';
import { gateBypass } from './load/graph-check.ts';
import { createModelResolver, type ModelResolver } from './models.ts';
import type { CommonConfig, NodeConfig, NodeDescriptor } from './node-descriptor.ts';
import { interpolate } from './params/placeholders.ts';
import { substitute } from './params/substitute.ts';
import { resolveParams } from './params/values.ts';
import type { Pipeline, PipelineNode, RetrySettings } from './pipeline.ts';
import type { Plan, PlanNode, Retry } from './plan.ts';
import { formatProblem, hintText } from './problem.ts';
import { mismatches } from './schema/check.ts';
import { configSchema, RETRY_SCHEMA } from './schema/pipeline.ts';
import { withDefaults } from './schema/shape.ts';

export interface PlanRequest {
  pipeline: Pipeline;
  configuration: Configuration;
  types: readonly NodeDescriptor[];
  params: Record<string, ParamValue>;
  /** An id or a tier that stands for every tier. */
  model?: string;
  /** What the change was rated to need. */
  tier?: Tier;
}

interface Planning extends Pick<PlanRequest, 'pipeline' | 'types' | 'params' | 'tier'> {
  models: ModelResolver;
}

/** Throws a configuration error for a pipeline with errors, and a usage error for a wrong parameter or model. */
export function buildPlan({ pipeline, configuration, types, params: given, model, tier }: PlanRequest): Plan {
  const errors = pipeline.problems.filter(({ level }) => level === 'error');
  if (errors.length > 0) throw new SluiceError('configuration', errors.map(formatProblem).join('\n'));

  const params = resolveParams(pipeline, given);
  const models = createModelResolver(configuration.models, model);
  const nodes = pipeline.nodes.map((node) => planNode(node, { pipeline, types, params, models, tier }));
  refuseGateBypass(nodes);
  const ungated = pipeline.builtIn && !configuration.require_approval;

  return defined({
    pipeline: pipeline.name,
    version: pipeline.version,
    digest: pipeline.digest,
    params,
    nodes: ungated ? withoutNodes(nodes, ({ role }) => role === 'gate') : nodes,
    maxParallel: pipeline.maxParallel,
    timeoutMs: Math.ceil(pipeline.timeoutMinutes * 60_000),
    failOn: configuration.fail_on,
    notices: [...models.notices],
  });
}

function planNode(node: PipelineNode, { pipeline, types, params, models, tier }: Planning): PlanNode {
  const type = types.find(({ name }) => name === node.type);
  if (!type)
    throw new SluiceError('internal', `The pipeline was loaded with a type, ${node.type}, that is now missing.`);
  const config = planConfig(node, type, params);
  const { model, timeout_seconds: timeout } = config as CommonConfig;
  const retries = node.onFailure === 'retry' || pipeline.onFailure === 'retry';
  const { condition } = node;
  const chosen = type.model && models.resolve((type.model.routed && tier) || type.model.tier, model);

  return defined({
    id: node.id,
    type: type.name,
    role: type.role(config),
    dependsOn: [...node.dependsOn],
    config,
    model: chosen,
    modelOff: type.model && !chosen ? true : undefined,
    retry: planRetry(node.retry ?? (retries ? {} : { max_attempts: 1 })),
    timeoutMs: timeout && !type.timesEachCommand ? Math.ceil(timeout * 1000) : undefined,
    onFailure:
      [node.onFailure, pipeline.onFailure].find((choice) => choice !== undefined && choice !== 'retry') ?? 'stop',
    condition:
      condition &&
      defined({ ...condition, skipMessage: condition.skipMessage && interpolate(condition.skipMessage, params) }),
    fallbackFor: node.fallbackFor,
  });
}

function planConfig(node: PipelineNode, type: NodeDescriptor, params: Record<string, ParamValue>): NodeConfig {
  const schema = configSchema(type);
  const { config, uses } = substitute(node.config, schema, params);
  // A config without placeholders is just what was checked on loading.
  const faults = uses.length > 0 ? mismatches(config, schema, ['config']) : [];
  if (faults.length > 0) {
    const lines = faults.map(({ path, message, hint }) => {
      const names = new Set(uses.filter((use) => use.path[0] === path[1]).flatMap((use) => use.names));
      const cause = `Check the parameter ${[...names].map((name) => `"${name}"`).join(' and ')}.`;
      return [`In the node "${node.id}", ${message}`, hint && hintText(hint), cause].filter(Boolean).join(' ');
    });
    throw new SluiceError('usage', lines.join('\n'));
  }
  return withDefaults({ ...config, ...defined({ timeout_seconds: node.timeoutSeconds }) }, schema) as NodeConfig;
}

function planRetry(written: RetrySettings): Retry {
  const retry = withDefaults(written, RETRY_SCHEMA) as Required<RetrySettings>;
  return defined({
    maxAttempts: retry.max_attempts,
    backoff: retry.backoff,
    baseDelayMs: Math.round(retry.base_delay_seconds * 1000),
    maxDelayMs: Math.round((written.max_delay_seconds ?? Math.max(60, retry.base_delay_seconds)) * 1000),
    on: written.retry_on && [...written.retry_on],
  });
}

/** A role may rest on a parameter, so this is checked again now that all have values. */
function refuseGateBypass(nodes: PlanNode[]): void {
  const roles = new Map(nodes.map(({ id, role }) => [id, role]));
  const messages = nodes.flatMap((node) => gateBypass(node, (id) => roles.get(id))?.message ?? []);
  if (messages.length > 0) throw new SluiceError('configuration', messages.join('\n'));
}

/** Without its undefined keys, so that a plan is the same before and after it is stored as JSON. */
function defined<Data extends object>(data: Data): Data {
  return Object.fromEntries(Object.entries(data).filter(([, value]) => value !== undefined)) as Data;
}
