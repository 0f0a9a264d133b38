// Type-checks a condition when its pipeline is loaded, so that a mistake is found before any run.

import { unique } from '../../collections.ts';
import { SluiceError } from '../../errors.ts';
import { SEVERITIES } from '../config/configuration.ts';
import { placeholderNames } from '../params/placeholders.ts';
import type { ParamDeclaration } from '../pipeline.ts';
import { formatValue, type ProblemHint } from '../problem.ts';
import { mapValues } from '../schema/inspect.ts';
import { type ConditionTerm, parseCondition, resolveNodeId } from './parse.ts';
import type { ResultType } from './result-types.ts';

type ValueType = 'any' | 'string' | 'number' | 'boolean' | { items: ValueType } | { fields: Fields } | ResultType;
type Fields = { [name: string]: FieldType };

/** A list of strings is an enum: the field is always one of those strings. */
type FieldType = ValueType | readonly string[];

// The types of the values that a condition can read. They must match the scope that is built when a node runs.
const CHANGED_FILE: Fields = {
  path: 'string',
  status: ['added', 'modified', 'deleted', 'renamed'],
  additions: 'number',
  deletions: 'number',
};

const CHANGED_FILE_TYPE: ValueType = { fields: CHANGED_FILE };

const PULL_REQUEST: Fields = {
  number: 'number',
  title: 'string',
  author: 'string',
  base: 'string',
  head: 'string',
  labels: { items: 'string' },
  draft: 'boolean',
  fork: 'boolean',
};

const FINDING: Fields = {
  path: 'string',
  line: 'number',
  severity: SEVERITIES,
  category: 'string',
  message: 'string',
  source: 'string',
};

const NODE: Fields = {
  status: ['success', 'failed', 'skipped', 'blocked', 'cancelled'],
  success: 'boolean',
  failed: 'boolean',
  skipped: 'boolean',
  cost_usd: 'number',
  finding_count: 'number',
  critical_count: 'number',
  high_count: 'number',
  medium_count: 'number',
  low_count: 'number',
  findings: { items: { fields: FINDING } },
};

/** The parameters and the nodes that a condition can refer to, and where to report its errors. */
interface ConditionContext {
  params: Record<string, ParamDeclaration>;
  ids: readonly string[];
  isAncestor(id: string): boolean;
  resultOf(id: string): ResultType | undefined;
  reportError(message: string, hint?: ProblemHint): void;
  reportWarning(message: string, hint?: ProblemHint): void;
}

/**
 * The built-in names, and the variables of the enclosing `any` and `all`. A variable shadows a built-in name, and both
 * shadow a node id.
 */
type NamesInScope = ReadonlyMap<string, ValueType>;

export function checkCondition(expression: string, context: ConditionContext): void {
  const params = mapValues(context.params, ({ type }): ValueType => (type === 'array' ? { items: 'any' } : type));
  const builtInNames = new Map<string, ValueType>([
    ['changed_files', { items: CHANGED_FILE_TYPE }],
    ['params', { fields: params }],
    ['pull_request', { fields: PULL_REQUEST }],
  ]);
  try {
    inferType(parseCondition(expression), builtInNames, context);
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    context.reportError(error.message);
  }
}

/** A term with an error gets the type `any`, so that one mistake gives only one message. */
function inferType(term: ConditionTerm, names: NamesInScope, context: ConditionContext): FieldType {
  const infer = (part: ConditionTerm): ValueType => widenEnum(inferType(part, names, context));
  switch (term.kind) {
    case 'literal':
      for (const name of placeholderNames(String(term.value))) fieldTypeOf(names.get('params') ?? 'any', name, context);
      return term.value === null ? 'any' : (typeof term.value as ValueType);
    case 'list':
      term.items.forEach(infer);
      return { items: 'any' };
    case 'name':
      return names.get(term.name) ?? checkNodeReference(term.name, names, context);
    case 'field':
      return fieldTypeOf(infer(term.of), term.name, context);
    case 'not':
      infer(term.operand);
      return 'boolean';
    case 'operation': {
      const left = inferType(term.left, names, context);
      const right = inferType(term.right, names, context);
      checkOperands(term.operator, [left, right].map(widenEnum), context);
      if (term.operator === '==' || term.operator === '!=') {
        checkEnumValue(left, term.right, context);
        checkEnumValue(right, term.left, context);
      }
      return term.operator === '+' || term.operator === '-' ? 'number' : 'boolean';
    }
    case 'method': {
      const written = infer(term.of);
      // A text method on a changed file reads the file's path.
      const target = written === CHANGED_FILE_TYPE ? 'string' : written;
      const items = term.method === 'includes' ? itemTypeOf(target) : undefined;
      if (target !== 'any' && target !== 'string' && typeof items !== 'string') {
        const hint = itemTypeOf(target) ? `Test its items, as in any(f => f.path.${term.method}(...)).` : undefined;
        context.reportError(`"${term.method}" cannot be used on ${describeValueType(target)}.`, hint);
      }
      infer(term.argument);
      return 'boolean';
    }
    case 'quantifier': {
      const target = infer(term.of);
      if (!itemTypeOf(target)) context.reportError(`"${term.method}" needs a list, not ${describeValueType(target)}.`);
      inferType(term.test, new Map(names).set(term.item, itemTypeOf(target) ?? 'any'), context);
      return 'boolean';
    }
  }
}

const isEnum = (field: FieldType): field is readonly string[] => Array.isArray(field);

function widenEnum(field: FieldType): ValueType {
  return isEnum(field) ? 'string' : field;
}

/** A comparison with a value that the field never has would silently always skip the node, or always run it. */
function checkEnumValue(field: FieldType, other: ConditionTerm, { reportError }: ConditionContext): void {
  if (!isEnum(field) || other.kind !== 'literal' || typeof other.value !== 'string') return;
  if (field.includes(other.value) || placeholderNames(other.value).length > 0) return;
  const message = `The condition compares with ${formatValue(other.value)}, but the field never has that value.`;
  reportError(message, `Its value is one of: ${field.join(', ')}.`);
}

function itemTypeOf(type: ValueType): ValueType | undefined {
  if (type === 'any') return 'any';
  return typeof type === 'object' && 'items' in type ? type.items : undefined;
}

function describeValueType(type: ValueType): string {
  if (typeof type === 'object') return 'items' in type ? 'a list' : 'a map';
  return { any: 'a value', string: 'text', number: 'a number', boolean: 'true or false' }[type];
}

function checkNodeReference(name: string, names: NamesInScope, context: ConditionContext): ValueType {
  const { ids, isAncestor, reportError } = context;
  const id = resolveNodeId(name, ids);
  if (id === undefined) {
    const hint = { unknown: name, known: [...names.keys(), ...ids] };
    reportError(`Unknown name ${formatValue(name)} in the condition.`, hint);
    return 'any';
  }
  if (!isAncestor(id)) {
    const message = `The condition reads "${id}", which may not have ended when the condition is evaluated.`;
    reportError(message, `Add "${id}" to depends_on.`);
  }
  return { fields: { ...NODE, result: context.resultOf(id) ?? 'any' } };
}

function fieldTypeOf(type: ValueType, name: string, context: ConditionContext): FieldType {
  if (type === 'any') return 'any';
  if (typeof type === 'object' && 'resultKeys' in type) return resultKeyType(type, name, context);
  const items = itemTypeOf(type);
  if (items && /^\d+$/.test(name)) return items;
  const builtInFields: Fields = items || type === 'string' ? { length: 'number' } : {};
  const fields = typeof type === 'object' && 'fields' in type ? type.fields : builtInFields;
  if (Object.hasOwn(fields, name)) return fields[name] ?? 'any';
  context.reportError(`Unknown field ${formatValue(name)} in the condition.`, {
    unknown: name,
    known: Object.keys(fields),
  });
  return 'any';
}

/** A key that a result never has would always be null, so the condition would always give the same answer. */
function resultKeyType({ resultKeys, otherKeys }: ResultType, name: string, context: ConditionContext): FieldType {
  if (Object.hasOwn(resultKeys, name)) return resultKeys[name] ?? 'any';
  // A stage's result also has the nodes of its inner stages and its workers, by ids such as `inner.scan`.
  if (otherKeys === 'any' || Object.hasOwn(resultKeys, name.split('.')[0] ?? '')) return 'any';
  const hint = Object.hasOwn(NODE, name)
    ? `Leave out ".result", as in ID.${name}.`
    : { unknown: name, known: Object.keys(resultKeys) };
  const start = `The condition reads ${formatValue(name)} from a result`;
  if (otherKeys === 'never') context.reportError(`${start} that never has that key.`, hint);
  else context.reportWarning(`${start} whose schema does not have that key.`, hint);
  return 'any';
}

function checkOperands(operator: string, operands: ValueType[], { reportError }: ConditionContext): void {
  if (operator === '&&' || operator === '||') return;
  const kinds = unique(operands.filter((type) => type !== 'any').map(describeValueType));
  if (operator === '==' || operator === '!=') {
    if (kinds.length > 1) reportError(`The condition compares ${kinds.join(' with ')}, and they are never equal.`);
    return;
  }
  const wrong = kinds.find((kind) => kind !== describeValueType('number'));
  if (wrong) reportError(`"${operator}" needs numbers, not ${wrong}.`);
}
