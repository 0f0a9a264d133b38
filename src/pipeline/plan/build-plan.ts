// Builds the plan of one run: substitutes parameters, fills in defaults, chooses models, and expands stages.
import { SluiceError, usageError } from '../../errors.ts';
import type { Configuration, ParamValue, Tier } from '../config/configuration.ts';
import { withoutNodes } from '../graph.ts';
import { createModelResolver, type ModelResolver } from '../models.ts';
import type { CommonConfig, NodeConfig, NodeDescriptor } from '../node-descriptor.ts';
import { interpolateParams } from '../params/placeholders.ts';
import { substituteParams } from '../params/substitute.ts';
import { describeUnusedParam } from '../params/unused.ts';
import { resolveParams } from '../params/values.ts';
import type { Pipeline, PipelineNode, PipelineStage, RetrySettings } from '../pipeline.ts';
import { formatHint, formatProblem } from '../problem.ts';
import { resolveChoices } from '../schema/choices.ts';
import { withDefaults } from '../schema/inspect.ts';
import { nodeConfigSchema, RETRY_SCHEMA } from '../schema/pipeline.ts';
import { schemaErrors } from '../schema/validate.ts';
import { entryNodeIds, exitNodeIds, nestInStage, resolveStageParams, splitIntoWorkers } from './expand.ts';
import { withNeededTiers } from './model-tiers.ts';
import type { NodeCondition, Plan, PlanNode, RetryPolicy } from './plan.ts';

/** Everything that a plan is built from. */
export interface BuildPlanOptions {
  pipeline: Pipeline;
  configuration: Configuration;
  types: readonly NodeDescriptor[];
  params: Record<string, ParamValue>;
  /** A model or a tier to use instead of every tier. */
  model?: string;
  /** The plan is only checked. A run may still name a model, so a retired model with no replacement is not an error. */
  checkOnly?: boolean;
  /** The tier that the change was rated to need. */
  tier?: Tier;
  /** The changed files. A partition gets no more workers than there are files or directories to divide. */
  changed?: readonly string[];
}

interface PlanContext extends Omit<BuildPlanOptions, 'model'> {
  models: ModelResolver;
  /** Collects messages for the user about the values of parameters. */
  notices: Set<string>;
}

/** Throws a configuration error if the pipeline is invalid, and a usage error for an invalid parameter or model. */
export function buildPlan(options: BuildPlanOptions): Plan {
  const { pipeline, configuration, params: given, model } = options;
  const errors = pipeline.problems.filter(({ level }) => level === 'error');
  if (errors.length > 0) throw new SluiceError('configuration', errors.map(formatProblem).join('\n'));

  const params = resolveParams(pipeline, given);
  const models = createModelResolver(configuration.models, model);
  const notices = new Set(pipeline.notices);
  for (const { name } of pipeline.unusedParams) if (Object.hasOwn(given, name)) notices.add(describeUnusedParam(name));
  const nodes = withNeededTiers(planNodes({ ...options, params, models, notices }), { ...options, models });
  if (!options.checkOnly) models.assertNotOnlyRetired();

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
    notices: [...notices, ...models.notices],
  });
}

/** Stages and parallel nodes become ordinary nodes, so that the engine and the report need no special cases. */
function planNodes(context: PlanContext): PlanNode[] {
  const { pipeline, configuration } = context;
  const groups = new Map<string, PlanNode[]>();
  for (const node of pipeline.nodes) {
    const dependsOn = node.dependsOn.flatMap((id) => exitNodeIds(groups.get(id)));
    const group = expandNode({ ...node, dependsOn }, context);
    groups.set(node.id, group);
    const last = group.at(-1);
    if (node.loop && last) {
      last.loop = { targets: entryNodeIds(groups.get(node.loop.target)), maxIterations: node.loop.maxIterations };
    }
  }
  const nodes = [...groups.values()].flat();
  const removesGates = pipeline.builtIn && !configuration.require_approval;
  return removesGates ? withoutNodes(nodes, ({ role }) => role === 'gate') : nodes;
}

/** Returns the group of plan nodes that one node or stage of the file becomes. */
function expandNode(node: PipelineNode, context: PlanContext): PlanNode[] {
  if (node.stage) return planStage(node, node.stage, context);
  if (!node.parallel) return [planNode(node, context)];
  const planWithConfig = (overrides?: NodeConfig): PlanNode =>
    planNode({ ...node, config: { ...node.config, ...overrides } }, context);
  return splitIntoWorkers(node.parallel, planWithConfig, context.changed);
}

function planStage(node: PipelineNode, { pipeline, params: given }: PipelineStage, outer: PlanContext): PlanNode[] {
  const params = resolveParams(pipeline, resolveStageParams(given, outer.params));
  const stage = omitUndefined({
    prefix: `${node.id}.`,
    params,
    condition: planCondition(node, outer.params),
    stopsOthers: outer.pipeline.onStageFailure === 'stop',
    maxParallel: pipeline.maxParallel,
  });
  return nestInStage(planNodes({ ...outer, pipeline, params }), stage, node.dependsOn);
}

function planCondition({ condition }: PipelineNode, params: PlanContext['params']): NodeCondition | undefined {
  if (!condition?.skipMessage) return condition;
  return { ...condition, skipMessage: interpolateParams(condition.skipMessage, params) };
}

function planNode(node: PipelineNode, context: PlanContext): PlanNode {
  const { pipeline, types, params, models } = context;
  const type = types.find(({ name }) => name === node.type);
  if (!type) throw new SluiceError('internal', `The node type ${node.type} was loaded, but is now missing.`);
  const config = planConfig(node, type, context);
  const { model, timeout_seconds: timeout } = config as CommonConfig;
  const failureActions = [node.onFailure, pipeline.onFailure];
  const chosenModel = type.model && models.resolve(type.model.tier, model);
  const nextTier = chosenModel?.tier === 'fast' ? 'standard' : 'premium';

  return omitUndefined({
    id: node.id,
    type: type.name,
    role: type.role(config),
    waitsForApproval: type.waitsForApproval,
    checkKind: type.checkKind,
    traits: type.traits,
    dependsOn: node.dependsOn,
    config,
    model: chosenModel,
    escalationModel: chosenModel && type.model?.escalates ? models.resolve(nextTier) : undefined,
    modelOff: type.model && !chosenModel ? true : undefined,
    retry: planRetry(node.retry ?? (failureActions.includes('retry') ? {} : { max_attempts: 1 })),
    timeoutMs: timeout && !type.timesEachCommand ? Math.ceil(timeout * 1000) : undefined,
    onFailure: failureActions.find((action) => action !== undefined && action !== 'retry') ?? 'stop',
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

function planConfig(node: PipelineNode, type: NodeDescriptor, { params, notices }: PlanContext): NodeConfig {
  const schema = nodeConfigSchema(type);
  const { config, uses } = substituteParams(node.config, schema, params);
  // A config without placeholders was fully validated when the pipeline was loaded.
  const mismatches = uses.length > 0 ? schemaErrors(config, schema, ['config']) : [];
  if (mismatches.length > 0) {
    const lines = mismatches.map(({ path, message, hint }) => {
      const names = new Set(uses.filter((use) => use.path[0] === path[1]).flatMap((use) => use.names));
      const cause = `Check the parameter ${[...names].map((name) => `"${name}"`).join(' and ')}.`;
      return [`In the node "${node.id}", ${message}`, hint && formatHint(hint), cause].filter(Boolean).join(' ');
    });
    throw usageError(lines.join('\n'));
  }
  const resolved = resolveChoices(config, schema);
  for (const { path, message, hint } of resolved.unknown) {
    // A value that is written in the file already has a warning.
    if (uses.some((use) => use.path[0] === path[0])) notices.add(`In the node "${node.id}", ${message} ${hint}`);
  }
  return withDefaults({ ...resolved.config, ...omitUndefined({ timeout_seconds: node.timeoutSeconds }) }, schema);
}

function planRetry(settings: RetrySettings): RetryPolicy {
  const retry = withDefaults(settings, RETRY_SCHEMA);
  return omitUndefined({
    maxAttempts: retry.max_attempts,
    backoff: retry.backoff,
    baseDelayMs: Math.round(retry.base_delay_seconds * 1000),
    maxDelayMs: Math.round((retry.max_delay_seconds ?? Math.max(60, retry.base_delay_seconds)) * 1000),
    on: retry.retry_on,
  });
}

/** Removes the keys whose value is undefined, so that a plan is the same before and after it is stored as JSON. */
function omitUndefined<Data extends object>(data: Data): Data {
  return Object.fromEntries(Object.entries(data).filter(([, value]) => value !== undefined)) as Data;
}
