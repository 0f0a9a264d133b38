// Parses a condition, such as `review.success && !pull_request.draft`, into a `ConditionTerm`. Conditions look like
// JavaScript, but are never run as JavaScript.
import arrow from '@jsep-plugin/arrow';
import jsep from 'jsep';
import { messageOf, SluiceError } from '../../errors.ts';
import { LIMITS } from '../limits.ts';
import { replacePlaceholders } from '../params/placeholders.ts';
import { formatValue } from '../problem.ts';

jsep.plugins.register(arrow);
// Node ids may contain hyphens, so a subtraction needs spaces around its minus sign.
jsep.addIdentifierChar('-');
// The line above would also let a name start with a hyphen. This hook keeps `-1` from being parsed as a name.
jsep.hooks.add('gobble-token', function negation(env) {
  if (this.char !== '-') return;
  this.index++;
  env.node = { type: 'UnaryExpression', operator: '-', argument: this.gobbleToken() };
});

const OPERATORS = ['&&', '||', '==', '!=', '<', '<=', '>', '>=', '+', '-'] as const;

const QUANTIFIERS = ['any', 'all'] as const;
const TEXT_METHODS = ['includes', 'startsWith', 'endsWith', 'matches'] as const;
export type ConditionMethod = (typeof TEXT_METHODS)[number];

/** The syntax tree of a condition. `parseCondition` rejects all other JavaScript syntax. */
export type ConditionTerm =
  | { kind: 'literal'; value: string | number | boolean | null }
  | { kind: 'list'; items: ConditionTerm[] }
  | { kind: 'name'; name: string }
  | { kind: 'field'; of: ConditionTerm; name: string }
  | { kind: 'not'; operand: ConditionTerm }
  | { kind: 'operation'; operator: (typeof OPERATORS)[number]; left: ConditionTerm; right: ConditionTerm }
  | { kind: 'method'; of: ConditionTerm; method: ConditionMethod; argument: ConditionTerm }
  | { kind: 'quantifier'; of: ConditionTerm; method: (typeof QUANTIFIERS)[number]; item: string; test: ConditionTerm };

const QUOTED_OR_NOT = /('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")|[^'"]+/gs;

/** Throws a configuration error that says what is wrong. */
export function parseCondition(expression: string): ConditionTerm {
  if (expression.length > LIMITS.conditionCharacters) {
    throw conditionError(`The condition is longer than ${LIMITS.conditionCharacters} characters.`);
  }
  // A placeholder becomes a reference to the parameter, so that its value is never parsed. A placeholder inside quotes
  // is replaced when the string is evaluated.
  const source = expression.replace(QUOTED_OR_NOT, (part: string, quoted?: string) =>
    quoted ? part : replacePlaceholders(part, (name) => `(params.${name})`),
  );
  let parsed: jsep.Expression;
  try {
    parsed = jsep(source);
  } catch (error) {
    throw conditionError(`The condition cannot be read: ${messageOf(error).replace(/ at character \d+$/, '')}.`);
  }
  return toTerm(parsed);
}

/** Returns the node id that a name in a condition refers to. The name may have "_" where the id has "-". */
export function resolveNodeId(name: string, ids: readonly string[]): string | undefined {
  return ids.includes(name) ? name : ids.find((id) => id.replaceAll('-', '_') === name);
}

function conditionError(message: string): SluiceError {
  return new SluiceError('configuration', message);
}

function toTerm(expression: jsep.Expression | null): ConditionTerm {
  const node = expression as jsep.CoreExpression | null;
  switch (node?.type) {
    case 'Literal':
      return { kind: 'literal', value: node.value as string | number | boolean | null };
    case 'Identifier':
      return { kind: 'name', name: node.name };
    case 'ArrayExpression':
      return { kind: 'list', items: node.elements.map(toTerm) };
    case 'MemberExpression':
      return { kind: 'field', of: toTerm(node.object), name: fieldName(node) };
    case 'UnaryExpression':
      if (node.operator === '!') return { kind: 'not', operand: toTerm(node.argument) };
      return operationTerm(node.operator, { kind: 'literal', value: 0 }, toTerm(node.argument));
    case 'BinaryExpression':
      return operationTerm(node.operator, toTerm(node.left), toTerm(node.right));
    case 'CallExpression':
      return callTerm(node);
    default:
      throw conditionError('A condition must be one expression. Join its parts with && or ||, and negate with !.');
  }
}

function fieldName({ computed, property }: jsep.MemberExpression): string {
  if (!computed) return String(property.name);
  if (property.type === 'Literal') return String(property.value);
  throw conditionError('Only a number or a quoted name can be used in [brackets].');
}

function operationTerm(written: string, left: ConditionTerm, right: ConditionTerm): ConditionTerm {
  const operator = OPERATORS.find((known) => known === written.replace(/^([=!]=)=$/, '$1'));
  if (!operator)
    throw conditionError(`Conditions have no operator ${formatValue(written)}. Choose from: ! ${OPERATORS.join(' ')}`);
  return { kind: 'operation', operator, left, right };
}

function callTerm({ callee, arguments: args }: jsep.CallExpression): ConditionTerm {
  const target = toTerm(callee);
  const name = 'name' in target ? target.name : '';
  const quantifier = QUANTIFIERS.find((known) => known === name);
  const method = TEXT_METHODS.find((known) => known === name);
  const [argument] = args;
  if (target.kind !== 'field') throw conditionError('Only methods can be called, as in changed_files.any(f => ...).');
  if (!quantifier && !method) {
    const known = [...QUANTIFIERS, ...TEXT_METHODS].join(', ');
    throw conditionError(`Unknown method ${formatValue(name)}. Choose from: ${known}.`);
  }
  if (!argument || args.length > 1) throw conditionError(`"${name}" takes exactly one argument.`);
  if (method) return { kind: 'method', of: target.of, method, argument: toTerm(argument) };

  const [item, ...others] = (argument.params ?? []) as jsep.Expression[];
  if (!quantifier || item?.type !== 'Identifier' || others.length > 0) {
    throw conditionError(`"${name}" takes a test of one item, as in changed_files.${name}(f => f.additions > 0).`);
  }
  const test = toTerm(argument.body as jsep.Expression);
  return { kind: 'quantifier', of: target.of, method: quantifier, item: String(item.name), test };
}
