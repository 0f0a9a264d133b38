import type { NodeDescriptor, Role } from '../node-descriptor.ts';
import { placeholderNames } from '../params/placeholders.ts';
import type { Parallel, ParamDeclaration, PipelineNode } from '../pipeline.ts';
import { type Path, type Reporter, show } from '../problem.ts';
import { isRecord, listOf, recordOf } from '../schema/shape.ts';
import { spelledAs } from '../schema/spelling.ts';
import { checkConfig, checkDeclared } from './config-check.ts';
import { readChecks, readLoop, readParallel, scopeKeys, whyIndivisible } from './flow.ts';

/** A node with what the checks of the whole graph need. Parts that broke the schema are left out, or are never used. */
export interface DraftNode extends PipelineNode {
  path: Path;
  /** `depends_on` as the file has it, so that an index finds its line. */
  written: unknown[];
  /** Unset if the type or config is wrong. */
  role?: Role;
  /** Its type waits for a person, whatever its role. */
  asks?: boolean;
  /** Those that its config holds, by their paths in it. */
  conditions: { path: Path; expression: string }[];
}

export interface NodeSetting {
  types: readonly NodeDescriptor[];
  params: Record<string, ParamDeclaration>;
  /** The file's own `parallel_options`. */
  parallel?: Parallel;
  report: Reporter;
}

export function typeNamed(name: string, types: readonly NodeDescriptor[]): NodeDescriptor | undefined {
  const names = types.map((type) => type.name);
  const spelt = spelledAs(name, names);
  return types.find((type) => type.name === spelt);
}

/** Checks all of a node that does not depend on the others. Undefined if it has no id to go by. */
export function readNode(raw: unknown, path: Path, setting: NodeSetting): DraftNode | undefined {
  if (!isRecord(raw)) return undefined;
  const { report } = setting;
  const typeName = textOf(raw.type);
  const named = typeName ? typeNamed(typeName, setting.types) : undefined;
  const type = named?.template?.base ?? named;
  const config = { ...named?.template?.preset, ...recordOf(raw.config) };

  if (typeName && !type) {
    const known = setting.types.map(({ name }) => name);
    report.error([...path, 'type'], `Unknown node type ${show(typeName)}.`, { unknown: typeName, known });
  }
  const checkable = type && (raw.config === undefined || isRecord(raw.config));
  const work = checkable ? readWork(raw, { type, config, path }, setting) : undefined;
  if (raw.timeout_seconds !== undefined && isRecord(raw.config) && raw.config.timeout_seconds !== undefined) {
    const message = '"timeout_seconds" has no effect here, because the node sets it too.';
    report.warn([...path, 'config', 'timeout_seconds'], message, 'Keep one of them.');
  }
  const identity = readIdentity(raw, path, report);
  if (!identity) return undefined;
  return {
    ...identity,
    ...work,
    type: type?.name ?? '',
    asks: type?.asks,
    config,
    retry: raw.retry as PipelineNode['retry'],
    timeoutSeconds: raw.timeout_seconds as number | undefined,
    condition: readCondition(raw.condition, [...path, 'condition'], setting),
    onFailure: raw.on_failure === 'loop' ? undefined : (raw.on_failure as PipelineNode['onFailure']),
    conditions: type?.conditions?.(config) ?? [],
    loop: readLoop(raw, path, report),
    checks: readChecks(raw.validate, [...path, 'validate'], report),
  };
}

/** What places a node or a stage in the graph. */
export function readIdentity(
  raw: Record<string, unknown>,
  path: Path,
  report: Reporter,
): Pick<DraftNode, 'id' | 'dependsOn' | 'fallbackFor' | 'path' | 'written'> | undefined {
  const [id, fallbackFor] = [raw.id, raw.fallback_for].map(textOf);
  if (id === undefined) return undefined;
  // Ids are the keys of plain objects in stored runs and in settings.
  if (id in Object.prototype) report.error([...path, 'id'], `The id "${id}" is reserved.`, 'Choose another.');
  const written = listOf(raw.depends_on);
  const dependsOn = [...new Set([...written, fallbackFor].filter((other) => typeof other === 'string'))];
  return { id, dependsOn, fallbackFor, path, written };
}

/** Checks the config as each worker will have it, or as it is if there are none. */
function readWork(
  raw: Record<string, unknown>,
  { type, config, path }: { type: NodeDescriptor; config: PipelineNode['config']; path: Path },
  setting: NodeSetting,
): Pick<DraftNode, 'role' | 'parallel'> {
  const at = [...path, 'parallel_options'];
  const own = readParallel(raw.parallel_options, at, setting.report);
  const roleWith = (more: PipelineNode['config']): Role | undefined =>
    checkConfig({ ...config, ...more }, [...path, 'config'], { ...setting, type });
  const roles = (own?.configs.length ? own.configs : [{}]).map(roleWith);
  const [role] = roles;
  const obstacle = (parallel: Parallel): string | undefined =>
    whyIndivisible(
      { type, role, fallbackFor: textOf(raw.fallback_for), config: { ...config, ...parallel.configs[0] } },
      parallel,
    );

  if (own) {
    const mixed = new Set(roles.filter(Boolean)).size > 1 && 'Either all workers edit, or none.';
    const fault = obstacle(own) ?? mixed;
    if (fault) setting.report.error(at, fault, 'Change or remove "parallel_options".');
    return { role, parallel: own };
  }
  const shared = setting.parallel;
  const reviews = type.model && role === 'judge' && scopeKeys(type).length > 0;
  if (!shared || !reviews || obstacle(shared)) return { role };
  for (const more of shared.configs) roleWith(more);
  return { role, parallel: shared };
}

function textOf(value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' ? value : undefined;
}

export function readCondition(raw: unknown, path: Path, setting: NodeSetting): PipelineNode['condition'] {
  const [expression, skipMessage] = (isRecord(raw) ? [raw.if, raw.skip_message] : [raw]).map(textOf);
  checkDeclared({ names: placeholderNames(skipMessage ?? '') }, [...path, 'skip_message'], setting);
  if (expression === undefined) return undefined;
  return { expression, ...(skipMessage === undefined ? {} : { skipMessage }) };
}
