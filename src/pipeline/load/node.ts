// Reads one node of a pipeline file. The data may not match the schema. Those errors are already reported, so the code
// here skips invalid values and goes on to find the node's other problems.

import { Ajv } from 'ajv';
import { unique } from '../../collections.ts';
import { messageOf } from '../../errors.ts';
import { describeReplacement } from '../compatibility/node-types.ts';
import type { NodeConfig, NodeDescriptor, NodeRole, Schema } from '../node-descriptor.ts';
import { placeholderNames } from '../params/placeholders.ts';
import type { ParallelOptions, ParamDeclaration, Pipeline, PipelineNode } from '../pipeline.ts';
import { formatValue, type ProblemReporter, type ValuePath } from '../problem.ts';
import { asList, asRecord, isRecord, withProperties } from '../schema/inspect.ts';
import { NODE_SCHEMA, nodeConfigSchema, PARALLEL_SCHEMA } from '../schema/pipeline.ts';
import { findYamlValue } from '../yaml/normalize.ts';
import { matchSpelling } from '../yaml/spelling.ts';
import type { YamlTree } from '../yaml/tree.ts';
import { checkNodeConfig, checkParamsDeclared } from './node-config.ts';
import { readParallelOptions, scopeKeys, whyCannotSplit } from './parallel.ts';

const DEFAULT_LOOP_ITERATIONS = 3;

export type RawNode = Record<string, unknown>;

/** A node or a stage while its file is loaded, with what is needed to check it against the other nodes. */
export interface DraftNode {
  node: PipelineNode;
  path: ValuePath;
  /** `depends_on` exactly as it is in the file, so that an index gives the position of an item. */
  rawDependsOn: unknown[];
  /** Unset for a stage, and if the type is unknown. */
  type?: NodeDescriptor;
  /** Unset if the type or the config is invalid. */
  role?: NodeRole;
}

/** Finds the pipelines that stages refer to. */
export interface PipelineLookup {
  names: readonly string[];
  /** The pipelines that are being loaded now. Each is a stage of the one before it. */
  loading: readonly string[];
  find(name: string): Pipeline | undefined;
}

/** What is needed to read the nodes and the stages of one file. */
export interface LoadContext {
  params: Record<string, ParamDeclaration>;
  report: ProblemReporter;
  types: readonly NodeDescriptor[];
  lookup: PipelineLookup;
  /** The `parallel_options` at the top level of the file. */
  parallel?: ParallelOptions;
}

/** Finds a node type by its name, ignoring case and separators. */
export function findNodeType(name: string, types: readonly NodeDescriptor[]): NodeDescriptor | undefined {
  const names = types.map((type) => type.name);
  const exactName = matchSpelling(name, names);
  return types.find((type) => type.name === exactName);
}

/** Finds the type of the node or template at `path`, and reports an error if there is no such type. */
export function readNodeType(
  name: string,
  path: ValuePath,
  { types, report }: Pick<LoadContext, 'types' | 'report'>,
): NodeDescriptor | undefined {
  const found = findNodeType(name, types);
  const hint = describeReplacement(name) ?? { unknown: name, known: types.map((type) => type.name) };
  if (!found) report.error([...path, 'type'], `Unknown node type ${formatValue(name)}.`, hint);
  return found;
}

/** Reports every problem that does not involve other nodes. Returns undefined if the node has no id. */
export function readNode(raw: RawNode, path: ValuePath, context: LoadContext): DraftNode | undefined {
  const { report } = context;
  const typeName = nonEmptyString(raw.type);
  const typeOrTemplate = typeName ? readNodeType(typeName, path, context) : undefined;
  const type = typeOrTemplate?.template?.base ?? typeOrTemplate;
  const config = { ...typeOrTemplate?.template?.preset, ...asRecord(raw.config) };
  const canCheckConfig = type && (raw.config === undefined || isRecord(raw.config));
  const { role, parallel } = canCheckConfig ? readRoleAndWorkers(raw, { type, config, path }, context) : {};
  if (raw.timeout_seconds !== undefined && asRecord(raw.config).timeout_seconds !== undefined) {
    const message = '"timeout_seconds" has no effect here, because the node sets it too.';
    report.warn([...path, 'config', 'timeout_seconds'], message, 'Keep one of them.');
  }

  const draft = readCommonKeys(raw, path, context);
  if (!draft) return undefined;
  const node: PipelineNode = {
    ...draft.node,
    type: type?.name ?? '',
    config,
    parallel,
    retry: readRetry(raw.retry, [...path, 'retry'], report),
    timeoutSeconds: raw.timeout_seconds as number | undefined,
    onFailure: raw.on_failure === 'loop' ? undefined : (raw.on_failure as PipelineNode['onFailure']),
    loop: readLoop(raw, path, report),
    checks: readOutputChecks(raw.validate, [...path, 'validate'], report),
  };
  return { ...draft, node, type, role };
}

/** Reads the keys that nodes and stages share: the id, the dependencies and the condition. */
export function readCommonKeys(raw: RawNode, path: ValuePath, context: LoadContext): DraftNode | undefined {
  const id = nonEmptyString(raw.id);
  if (id === undefined) return undefined;
  // Ids are used as keys of plain objects in stored runs and in settings.
  if (id in Object.prototype) context.report.error([...path, 'id'], `The id "${id}" is reserved.`, 'Choose another.');
  const fallbackFor = nonEmptyString(raw.fallback_for);
  const rawDependsOn = asList(raw.depends_on);
  const dependsOn = unique([...rawDependsOn, fallbackFor].filter((other) => typeof other === 'string'));
  const condition = readCondition(raw.condition, [...path, 'condition'], context);
  return { node: { id, type: '', config: {}, dependsOn, fallbackFor, condition }, path, rawDependsOn };
}

/** Checks the node's config, once for each worker config if there are any, and decides how the node is split. */
function readRoleAndWorkers(
  raw: RawNode,
  { type, config, path }: { type: NodeDescriptor; config: NodeConfig; path: ValuePath },
  context: LoadContext,
): { role?: NodeRole; parallel?: ParallelOptions } {
  const optionsPath = [...path, 'parallel_options'];
  const ownOptions = readParallelOptions(raw.parallel_options, optionsPath, context.report);
  const checkWithOverrides = (overrides: NodeConfig): NodeRole | undefined =>
    checkNodeConfig({ ...config, ...overrides }, [...path, 'config'], type, context);
  const roles = (ownOptions?.configs.length ? ownOptions.configs : [{}]).map(checkWithOverrides);
  const [role] = roles;
  const node = { type, config, role, fallbackFor: nonEmptyString(raw.fallback_for) };

  if (ownOptions) {
    const hasMixedRoles = new Set(roles.filter(Boolean)).size > 1;
    const error = whyCannotSplit(node, ownOptions) ?? (hasMixedRoles && 'Either all workers must edit, or none.');
    if (error) context.report.error(optionsPath, error, 'Change or remove "parallel_options".');
    return { role, parallel: ownOptions };
  }
  // The options at the top level of the file apply only to nodes that review with a model.
  const { parallel } = context;
  const isReviewer = type.model && role === 'check' && scopeKeys(type).length > 0;
  if (!parallel || !isReviewer || whyCannotSplit(node, parallel)) return { role };
  for (const overrides of parallel.configs) checkWithOverrides(overrides);
  return { role, parallel };
}

function readCondition(raw: unknown, path: ValuePath, context: LoadContext): PipelineNode['condition'] {
  const expression = nonEmptyString(isRecord(raw) ? raw.if : raw);
  const skipMessage = nonEmptyString(asRecord(raw).skip_message);
  checkParamsDeclared({ names: placeholderNames(skipMessage ?? '') }, [...path, 'skip_message'], context);
  return expression ? { expression, ...(skipMessage && { skipMessage }) } : undefined;
}

function readRetry(raw: unknown, path: ValuePath, report: ProblemReporter): PipelineNode['retry'] {
  const { max_attempts: attempts, ...others } = asRecord(raw);
  for (const key of attempts === 1 ? Object.keys(others) : [])
    report.warn([...path, key], `"${key}" has no effect here.`, 'It applies only if `max_attempts` is above 1.');
  return raw as PipelineNode['retry'];
}

function readLoop(raw: RawNode, path: ValuePath, report: ProblemReporter): PipelineNode['loop'] {
  if (raw.on_failure !== 'loop') {
    for (const key of ['loop_target', 'max_iterations'].filter((name) => name in raw)) {
      report.warn([...path, key], `"${key}" has no effect here.`, 'Set "on_failure: loop".');
    }
    return undefined;
  }
  if (typeof raw.loop_target === 'string') {
    return { target: raw.loop_target, maxIterations: Number(raw.max_iterations ?? DEFAULT_LOOP_ITERATIONS) };
  }
  report.error([...path, 'on_failure'], 'A loop needs "loop_target".', 'Name the node that should run again.');
  return undefined;
}

function readOutputChecks(raw: unknown, path: ValuePath, report: ProblemReporter): PipelineNode['checks'] {
  if (!Array.isArray(raw)) return undefined;
  for (const [index, check] of raw.map(asRecord).entries()) {
    if (!isRecord(check.schema)) continue;
    const { $schema: _draft, ...schema } = check.schema;
    try {
      new Ajv({ strict: false, validateFormats: false, logger: false }).compile(schema);
    } catch (error) {
      report.error([...path, index, 'schema'], `This is not a valid JSON Schema: ${messageOf(error)}.`);
    }
  }
  return raw;
}

function nonEmptyString(value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' ? value : undefined;
}

/** Returns the schema of a node, with the `config` schema of that node's type. */
export function nodeSchema(node: YamlTree, types: readonly NodeDescriptor[]): Schema {
  const typeValue = findYamlValue(node, 'type');
  const type = typeValue?.kind === 'scalar' && findNodeType(typeValue.source, types);
  if (!type) return NODE_SCHEMA;
  const config = nodeConfigSchema(type.template?.base ?? type);
  const parallel = withProperties(PARALLEL_SCHEMA, { worker_config: { type: 'array', items: config } });
  return withProperties(NODE_SCHEMA, { config, parallel_options: parallel });
}
