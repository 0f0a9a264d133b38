import type { NodeDescriptor, NodeRole } from '../node-descriptor.ts';
import { placeholderNames } from '../params/placeholders.ts';
import type { ParallelOptions, ParamDeclaration, PipelineNode } from '../pipeline.ts';
import { formatValue, type ProblemReporter, type ValuePath } from '../problem.ts';
import { asList, asRecord, isRecord } from '../schema/inspect.ts';
import { matchSpelling } from '../schema/spelling.ts';
import { checkNodeConfig, checkParamsDeclared } from './node-config.ts';
import { readLoop, readOutputChecks, readParallelOptions, scopeKeys, whyCannotSplit } from './parallel.ts';

/** A node with what the checks of the whole graph need. Parts that broke the schema are left out, or are never used. */
export interface DraftNode extends PipelineNode {
  path: ValuePath;
  /** `depends_on` as the file has it, so that an index finds its line. */
  written: unknown[];
  /** Unset if the type or config is wrong. */
  role?: NodeRole;
  /** Its type waits for a person, whatever its role. */
  waitsForApproval?: boolean;
  /** Those that its config holds, by their paths in it. */
  conditions: { path: ValuePath; expression: string }[];
}

export interface LoadContext {
  types: readonly NodeDescriptor[];
  params: Record<string, ParamDeclaration>;
  /** The file's own `parallel_options`. */
  parallel?: ParallelOptions;
  report: ProblemReporter;
}

export function findNodeType(name: string, types: readonly NodeDescriptor[]): NodeDescriptor | undefined {
  const names = types.map((type) => type.name);
  const spelt = matchSpelling(name, names);
  return types.find((type) => type.name === spelt);
}

/** Checks all of a node that does not depend on the others. Undefined if it has no id to go by. */
export function readNode(raw: unknown, path: ValuePath, setting: LoadContext): DraftNode | undefined {
  if (!isRecord(raw)) return undefined;
  const { report } = setting;
  const typeName = nonEmptyString(raw.type);
  const named = typeName ? findNodeType(typeName, setting.types) : undefined;
  const type = named?.template?.base ?? named;
  const config = { ...named?.template?.preset, ...asRecord(raw.config) };

  if (typeName && !type) {
    const known = setting.types.map(({ name }) => name);
    report.error([...path, 'type'], `Unknown node type ${formatValue(typeName)}.`, { unknown: typeName, known });
  }
  const checkable = type && (raw.config === undefined || isRecord(raw.config));
  const work = checkable ? readRoleAndWorkers(raw, { type, config, path }, setting) : undefined;
  if (raw.timeout_seconds !== undefined && isRecord(raw.config) && raw.config.timeout_seconds !== undefined) {
    const message = '"timeout_seconds" has no effect here, because the node sets it too.';
    report.warn([...path, 'config', 'timeout_seconds'], message, 'Keep one of them.');
  }
  const identity = readIdAndDependencies(raw, path, report);
  if (!identity) return undefined;
  return {
    ...identity,
    ...work,
    type: type?.name ?? '',
    waitsForApproval: type?.waitsForApproval,
    config,
    retry: raw.retry as PipelineNode['retry'],
    timeoutSeconds: raw.timeout_seconds as number | undefined,
    condition: readCondition(raw.condition, [...path, 'condition'], setting),
    onFailure: raw.on_failure === 'loop' ? undefined : (raw.on_failure as PipelineNode['onFailure']),
    conditions: type?.conditions?.(config) ?? [],
    loop: readLoop(raw, path, report),
    checks: readOutputChecks(raw.validate, [...path, 'validate'], report),
  };
}

/** What places a node or a stage in the graph. */
export function readIdAndDependencies(
  raw: Record<string, unknown>,
  path: ValuePath,
  report: ProblemReporter,
): Pick<DraftNode, 'id' | 'dependsOn' | 'fallbackFor' | 'path' | 'written'> | undefined {
  const [id, fallbackFor] = [raw.id, raw.fallback_for].map(nonEmptyString);
  if (id === undefined) return undefined;
  // Ids are the keys of plain objects in stored runs and in settings.
  if (id in Object.prototype) report.error([...path, 'id'], `The id "${id}" is reserved.`, 'Choose another.');
  const written = asList(raw.depends_on);
  const dependsOn = [...new Set([...written, fallbackFor].filter((other) => typeof other === 'string'))];
  return { id, dependsOn, fallbackFor, path, written };
}

/** Checks the config as each worker will have it, or as it is if there are none. */
function readRoleAndWorkers(
  raw: Record<string, unknown>,
  { type, config, path }: { type: NodeDescriptor; config: PipelineNode['config']; path: ValuePath },
  setting: LoadContext,
): Pick<DraftNode, 'role' | 'parallel'> {
  const at = [...path, 'parallel_options'];
  const own = readParallelOptions(raw.parallel_options, at, setting.report);
  const roleWith = (more: PipelineNode['config']): NodeRole | undefined =>
    checkNodeConfig({ ...config, ...more }, [...path, 'config'], { ...setting, type });
  const roles = (own?.configs.length ? own.configs : [{}]).map(roleWith);
  const [role] = roles;
  const obstacle = (parallel: ParallelOptions): string | undefined =>
    whyCannotSplit(
      { type, role, fallbackFor: nonEmptyString(raw.fallback_for), config: { ...config, ...parallel.configs[0] } },
      parallel,
    );

  if (own) {
    const mixed = new Set(roles.filter(Boolean)).size > 1 && 'Either all workers edit, or none.';
    const fault = obstacle(own) ?? mixed;
    if (fault) setting.report.error(at, fault, 'Change or remove "parallel_options".');
    return { role, parallel: own };
  }
  const shared = setting.parallel;
  const reviews = type.model && role === 'check' && scopeKeys(type).length > 0;
  if (!shared || !reviews || obstacle(shared)) return { role };
  for (const more of shared.configs) roleWith(more);
  return { role, parallel: shared };
}

function nonEmptyString(value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' ? value : undefined;
}

export function readCondition(raw: unknown, path: ValuePath, setting: LoadContext): PipelineNode['condition'] {
  const [expression, skipMessage] = (isRecord(raw) ? [raw.if, raw.skip_message] : [raw]).map(nonEmptyString);
  checkParamsDeclared({ names: placeholderNames(skipMessage ?? '') }, [...path, 'skip_message'], setting);
  if (expression === undefined) return undefined;
  return { expression, ...(skipMessage === undefined ? {} : { skipMessage }) };
}
