// Checks a condition's names against what it will see, before any run.

import { SluiceError } from '../../errors.ts';
import { SEVERITIES } from '../config/configuration.ts';
import { placeholderNames } from '../params/placeholders.ts';
import type { ParamDeclaration } from '../pipeline.ts';
import { formatValue, type ProblemHint } from '../problem.ts';
import { type ConditionTerm, parseCondition, resolveNodeId } from './parse.ts';

type ValueType = 'any' | 'string' | 'number' | 'boolean' | { items: ValueType } | { fields: Record<string, FieldType> };

/** A list stands for text that is always one of its words. */
type FieldType = ValueType | readonly string[];

const CHANGED_FILE: ValueType = {
  fields: {
    path: 'string',
    status: ['added', 'modified', 'deleted', 'renamed'],
    additions: 'number',
    deletions: 'number',
  },
};

const PULL_REQUEST: ValueType = {
  fields: {
    number: 'number',
    title: 'string',
    author: 'string',
    base: 'string',
    head: 'string',
    labels: { items: 'string' },
    draft: 'boolean',
    fork: 'boolean',
  },
};

const FINDING: ValueType = {
  fields: {
    path: 'string',
    line: 'number',
    severity: SEVERITIES,
    category: 'string',
    message: 'string',
    source: 'string',
  },
};

const NODE: ValueType = {
  fields: {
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
    findings: { items: FINDING },
    result: 'any',
  },
};

interface ConditionContext {
  params: Record<string, ParamDeclaration>;
  ids: readonly string[];
  isAncestor(id: string): boolean;
  reportError(message: string, hint?: ProblemHint): void;
}

/** The fixed roots, and the items of the enclosing `any` and `all`. An item hides a root, and both hide a node. */
type NamesInScope = ReadonlyMap<string, ValueType>;

export function checkCondition(expression: string, setting: ConditionContext): void {
  const params = Object.entries(setting.params).map(([name, { type }]): [string, ValueType] => [
    name,
    type === 'array' ? { items: 'any' } : type,
  ]);
  const roots = new Map<string, ValueType>([
    ['changed_files', { items: CHANGED_FILE }],
    ['params', { fields: Object.fromEntries(params) }],
    ['pull_request', PULL_REQUEST],
  ]);
  try {
    inferType(parseCondition(expression), roots, setting);
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    setting.reportError(error.message);
  }
}

/** What is already reported has the shape `any`, so one mistake gives one message. */
function inferType(term: ConditionTerm, names: NamesInScope, setting: ConditionContext): FieldType {
  const inner = (part: ConditionTerm): ValueType => widenEnum(inferType(part, names, setting));
  switch (term.kind) {
    case 'literal':
      for (const name of placeholderNames(String(term.value))) fieldTypeOf(names.get('params') ?? 'any', name, setting);
      return term.value === null ? 'any' : (typeof term.value as ValueType);
    case 'list':
      term.items.forEach(inner);
      return { items: 'any' };
    case 'name':
      return names.get(term.name) ?? checkNodeReference(term.name, names, setting);
    case 'field':
      return fieldTypeOf(inner(term.of), term.name, setting);
    case 'not':
      inner(term.operand);
      return 'boolean';
    case 'operation': {
      const [left, right] = [inferType(term.left, names, setting), inferType(term.right, names, setting)];
      checkOperands(term.operator, [left, right].map(widenEnum), setting);
      if (term.operator === '==' || term.operator === '!=') {
        checkEnumValue(left, term.right, setting);
        checkEnumValue(right, term.left, setting);
      }
      return term.operator === '+' || term.operator === '-' ? 'number' : 'boolean';
    }
    case 'method': {
      const target = inner(term.of);
      const items = term.method === 'includes' ? itemTypeOf(target) : undefined;
      if (target !== 'any' && target !== 'string' && typeof items !== 'string') {
        const hint = itemTypeOf(target) ? `Test its items, as in any(f => f.path.${term.method}(...)).` : undefined;
        setting.reportError(`"${term.method}" cannot be used on ${describeType(target)}.`, hint);
      }
      inner(term.argument);
      return 'boolean';
    }
    case 'quantifier': {
      const target = inner(term.of);
      if (!itemTypeOf(target)) setting.reportError(`"${term.method}" needs a list, not ${describeType(target)}.`);
      inferType(term.test, new Map(names).set(term.item, itemTypeOf(target) ?? 'any'), setting);
      return 'boolean';
    }
  }
}

const isEnum = (field: FieldType): field is readonly string[] => Array.isArray(field);

function widenEnum(field: FieldType): ValueType {
  return isEnum(field) ? 'string' : field;
}

/** A word that the field never has would silently skip the node, or always run it. */
function checkEnumValue(field: FieldType, other: ConditionTerm, { reportError: complain }: ConditionContext): void {
  if (!isEnum(field) || other.kind !== 'literal' || typeof other.value !== 'string') return;
  if (field.includes(other.value) || placeholderNames(other.value).length > 0) return;
  complain(
    `The condition compares with ${formatValue(other.value)}, which that field never is.`,
    `It is one of: ${field.join(', ')}.`,
  );
}

function itemTypeOf(shape: ValueType): ValueType | undefined {
  if (shape === 'any') return 'any';
  return typeof shape === 'object' && 'items' in shape ? shape.items : undefined;
}

function describeType(shape: ValueType): string {
  if (typeof shape === 'object') return 'items' in shape ? 'a list' : 'a map';
  return { any: 'a value', string: 'text', number: 'a number', boolean: 'true or false' }[shape];
}

function checkNodeReference(
  name: string,
  names: NamesInScope,
  { ids, isAncestor, reportError: complain }: ConditionContext,
): ValueType {
  const id = resolveNodeId(name, ids);
  if (id === undefined) {
    complain(`Unknown name ${formatValue(name)} in the condition.`, {
      unknown: name,
      known: [...names.keys(), ...ids],
    });
    return 'any';
  }
  if (!isAncestor(id)) {
    complain(`The condition reads "${id}", which may not have ended by then.`, `Add "${id}" to depends_on.`);
  }
  return NODE;
}

function fieldTypeOf(shape: ValueType, name: string, { reportError: complain }: ConditionContext): FieldType {
  if (shape === 'any') return 'any';
  const items = itemTypeOf(shape);
  if (items && /^\d+$/.test(name)) return items;
  const sized: Record<string, FieldType> = items || shape === 'string' ? { length: 'number' } : {};
  const fields = typeof shape === 'object' && 'fields' in shape ? shape.fields : sized;
  if (Object.hasOwn(fields, name)) return fields[name] ?? 'any';
  complain(`Unknown field ${formatValue(name)} in the condition.`, { unknown: name, known: Object.keys(fields) });
  return 'any';
}

function checkOperands(operator: string, operands: ValueType[], { reportError: complain }: ConditionContext): void {
  if (operator === '&&' || operator === '||') return;
  const kinds = [...new Set(operands.filter((shape) => shape !== 'any').map(describeType))];
  if (operator === '==' || operator === '!=') {
    if (kinds.length > 1) complain(`The condition compares ${kinds.join(' with ')}, and they are never equal.`);
    return;
  }
  const wrong = kinds.find((kind) => kind !== describeType('number'));
  if (wrong) complain(`"${operator}" needs numbers, not ${wrong}.`);
}
