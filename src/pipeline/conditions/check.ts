// Checks a condition's names against what it will see, before any run.

import { SluiceError } from '../../errors.ts';
import { SEVERITIES } from '../configuration.ts';
import { placeholderNames } from '../params/placeholders.ts';
import type { ParamDeclaration } from '../pipeline.ts';
import { type Hint, show } from '../problem.ts';
import { idNamed, parseCondition, type Term } from './syntax.ts';

type Shape = 'any' | 'string' | 'number' | 'boolean' | { items: Shape } | { fields: Record<string, Field> };

/** A list stands for text that is always one of its words. */
type Field = Shape | readonly string[];

const CHANGED_FILE: Shape = {
  fields: {
    path: 'string',
    status: ['added', 'modified', 'deleted', 'renamed'],
    additions: 'number',
    deletions: 'number',
  },
};

const PULL_REQUEST: Shape = {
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

const FINDING: Shape = {
  fields: {
    path: 'string',
    line: 'number',
    severity: SEVERITIES,
    category: 'string',
    message: 'string',
    source: 'string',
  },
};

const NODE: Shape = {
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

interface ConditionSetting {
  params: Record<string, ParamDeclaration>;
  ids: readonly string[];
  isAncestor(id: string): boolean;
  complain(message: string, hint?: Hint): void;
}

/** The fixed roots, and the items of the enclosing `any` and `all`. An item hides a root, and both hide a node. */
type Names = ReadonlyMap<string, Shape>;

export function checkCondition(expression: string, setting: ConditionSetting): void {
  const params = Object.entries(setting.params).map(([name, { type }]): [string, Shape] => [
    name,
    type === 'array' ? { items: 'any' } : type,
  ]);
  const roots = new Map<string, Shape>([
    ['changed_files', { items: CHANGED_FILE }],
    ['params', { fields: Object.fromEntries(params) }],
    ['pull_request', PULL_REQUEST],
  ]);
  try {
    shapeOf(parseCondition(expression), roots, setting);
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    setting.complain(error.message);
  }
}

/** What is already reported has the shape `any`, so one mistake gives one message. */
function shapeOf(term: Term, names: Names, setting: ConditionSetting): Field {
  const inner = (part: Term): Shape => widened(shapeOf(part, names, setting));
  switch (term.kind) {
    case 'literal':
      for (const name of placeholderNames(String(term.value))) fieldOf(names.get('params') ?? 'any', name, setting);
      return term.value === null ? 'any' : (typeof term.value as Shape);
    case 'list':
      term.items.forEach(inner);
      return { items: 'any' };
    case 'name':
      return names.get(term.name) ?? nodeNamed(term.name, names, setting);
    case 'field':
      return fieldOf(inner(term.of), term.name, setting);
    case 'not':
      inner(term.operand);
      return 'boolean';
    case 'operation': {
      const [left, right] = [shapeOf(term.left, names, setting), shapeOf(term.right, names, setting)];
      checkOperands(term.operator, [left, right].map(widened), setting);
      if (term.operator === '==' || term.operator === '!=') {
        checkWord(left, term.right, setting);
        checkWord(right, term.left, setting);
      }
      return term.operator === '+' || term.operator === '-' ? 'number' : 'boolean';
    }
    case 'method': {
      const target = inner(term.of);
      const items = term.method === 'includes' ? itemsOf(target) : undefined;
      if (target !== 'any' && target !== 'string' && typeof items !== 'string') {
        const hint = itemsOf(target) ? `Test its items, as in any(f => f.path.${term.method}(...)).` : undefined;
        setting.complain(`"${term.method}" cannot be used on ${describe(target)}.`, hint);
      }
      inner(term.argument);
      return 'boolean';
    }
    case 'quantifier': {
      const target = inner(term.of);
      if (!itemsOf(target)) setting.complain(`"${term.method}" needs a list, not ${describe(target)}.`);
      shapeOf(term.test, new Map(names).set(term.item, itemsOf(target) ?? 'any'), setting);
      return 'boolean';
    }
  }
}

const isWords = (field: Field): field is readonly string[] => Array.isArray(field);

function widened(field: Field): Shape {
  return isWords(field) ? 'string' : field;
}

/** A word that the field never has would silently skip the node, or always run it. */
function checkWord(field: Field, other: Term, { complain }: ConditionSetting): void {
  if (!isWords(field) || other.kind !== 'literal' || typeof other.value !== 'string') return;
  if (field.includes(other.value) || placeholderNames(other.value).length > 0) return;
  complain(
    `The condition compares with ${show(other.value)}, which that field never is.`,
    `It is one of: ${field.join(', ')}.`,
  );
}

function itemsOf(shape: Shape): Shape | undefined {
  if (shape === 'any') return 'any';
  return typeof shape === 'object' && 'items' in shape ? shape.items : undefined;
}

function describe(shape: Shape): string {
  if (typeof shape === 'object') return 'items' in shape ? 'a list' : 'a map';
  return { any: 'a value', string: 'text', number: 'a number', boolean: 'true or false' }[shape];
}

function nodeNamed(name: string, names: Names, { ids, isAncestor, complain }: ConditionSetting): Shape {
  const id = idNamed(name, ids);
  if (id === undefined) {
    complain(`Unknown name ${show(name)} in the condition.`, { unknown: name, known: [...names.keys(), ...ids] });
    return 'any';
  }
  if (!isAncestor(id)) {
    complain(`The condition reads "${id}", which may not have ended by then.`, `Add "${id}" to depends_on.`);
  }
  return NODE;
}

function fieldOf(shape: Shape, name: string, { complain }: ConditionSetting): Field {
  if (shape === 'any') return 'any';
  const items = itemsOf(shape);
  if (items && /^\d+$/.test(name)) return items;
  const sized: Record<string, Field> = items || shape === 'string' ? { length: 'number' } : {};
  const fields = typeof shape === 'object' && 'fields' in shape ? shape.fields : sized;
  if (Object.hasOwn(fields, name)) return fields[name] ?? 'any';
  complain(`Unknown field ${show(name)} in the condition.`, { unknown: name, known: Object.keys(fields) });
  return 'any';
}

function checkOperands(operator: string, operands: Shape[], { complain }: ConditionSetting): void {
  if (operator === '&&' || operator === '||') return;
  const kinds = [...new Set(operands.filter((shape) => shape !== 'any').map(describe))];
  if (operator === '==' || operator === '!=') {
    if (kinds.length > 1) complain(`The condition compares ${kinds.join(' with ')}, and they are never equal.`);
    return;
  }
  const wrong = kinds.find((kind) => kind !== describe('number'));
  if (wrong) complain(`"${operator}" needs numbers, not ${wrong}.`);
}
