import type { NodeDescriptor, Role } from '../node-descriptor.ts';
import { placeholderNames } from '../params/placeholders.ts';
import type { ParamDeclaration, PipelineNode } from '../pipeline.ts';
import { type Path, type Reporter, show } from '../problem.ts';
import { isRecord } from '../schema/shape.ts';
import { spelledAs } from '../schema/spelling.ts';
import { checkConfig } from './config-check.ts';

/** A node with what the checks of the whole graph need. Parts that broke the schema are left out, or are never used. */
export interface DraftNode extends PipelineNode {
  path: Path;
  /** `depends_on` as the file has it, so that an index finds its line. */
  written: unknown[];
  /** Unset if the type or config is wrong. */
  role?: Role;
  /** Those that its config holds, by their paths in it. */
  conditions: { path: Path; expression: string }[];
}

export interface NodeSetting {
  types: readonly NodeDescriptor[];
  params: Record<string, ParamDeclaration>;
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
  const [id, typeName, fallbackFor] = [raw.id, raw.type, raw.fallback_for].map(textOf);
  const config = isRecord(raw.config) ? raw.config : {};

  const type = typeName ? typeNamed(typeName, setting.types) : undefined;
  if (typeName && !type) {
    const known = setting.types.map(({ name }) => name);
    report.error([...path, 'type'], `Unknown node type ${show(typeName)}.`, { unknown: typeName, known });
  }
  const checkable = type && (raw.config === undefined || isRecord(raw.config));
  const role = checkable ? checkConfig(config, [...path, 'config'], { ...setting, type }) : undefined;
  if (raw.timeout_seconds !== undefined && config.timeout_seconds !== undefined) {
    const message = '"timeout_seconds" has no effect here, because the node sets it too.';
    report.warn([...path, 'config', 'timeout_seconds'], message, 'Keep one of them.');
  }
  if (id === undefined) return undefined;
  // Ids are the keys of plain objects in stored runs and in settings.
  if (id in Object.prototype) report.error([...path, 'id'], `The id "${id}" is reserved.`, 'Choose another.');

  const written: unknown[] = Array.isArray(raw.depends_on) ? raw.depends_on : [];
  return {
    id,
    type: type?.name ?? '',
    dependsOn: [...new Set([...written, fallbackFor].filter((other) => typeof other === 'string'))],
    config,
    retry: raw.retry as PipelineNode['retry'],
    timeoutSeconds: raw.timeout_seconds as number | undefined,
    condition: readCondition(raw.condition, [...path, 'condition'], setting),
    fallbackFor,
    onFailure: raw.on_failure as PipelineNode['onFailure'],
    path,
    written,
    role,
    conditions: type?.conditions?.(config) ?? [],
  };
}

function textOf(value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' ? value : undefined;
}

function readCondition(raw: unknown, path: Path, { params, report }: NodeSetting): PipelineNode['condition'] {
  const [expression, skipMessage] = (isRecord(raw) ? [raw.if, raw.skip_message] : [raw]).map(textOf);
  for (const name of placeholderNames(skipMessage ?? '').filter((used) => !Object.hasOwn(params, used))) {
    const message = `The parameter "${name}" is not declared, so its placeholder stays as it is.`;
    report.warn([...path, 'skip_message'], message, 'Declare it under "params".');
  }
  if (expression === undefined) return undefined;
  return { expression, ...(skipMessage === undefined ? {} : { skipMessage }) };
}
