import arrow from '@jsep-plugin/arrow';
import jsep from 'jsep';
import { messageOf, SluiceError } from '../../errors.ts';
import { LIMITS } from '../limits.ts';
import { replacePlaceholders } from '../params/placeholders.ts';
import { show } from '../problem.ts';

jsep.plugins.register(arrow);
// Node ids hold hyphens, so a subtraction needs spaces around its sign.
jsep.addIdentifierChar('-');
// That would also let a name start with one, and so make a name of `-1`.
jsep.hooks.add('gobble-token', function negation(env) {
  if (this.char !== '-') return;
  this.index++;
  env.node = { type: 'UnaryExpression', operator: '-', argument: this.gobbleToken() };
});

const OPERATORS = ['&&', '||', '==', '!=', '<', '<=', '>', '>=', '+', '-'] as const;
export type Operator = (typeof OPERATORS)[number];

const QUANTIFIERS = ['any', 'all'] as const;
const TEXT_METHODS = ['includes', 'startsWith', 'endsWith', 'matches'] as const;
export type Method = (typeof TEXT_METHODS)[number];

/** All that a condition can say. Nothing else of JavaScript gets past `parseCondition`. */
export type Term =
  | { kind: 'literal'; value: string | number | boolean | null }
  | { kind: 'list'; items: Term[] }
  | { kind: 'name'; name: string }
  | { kind: 'field'; of: Term; name: string }
  | { kind: 'not'; operand: Term }
  | { kind: 'operation'; operator: Operator; left: Term; right: Term }
  | { kind: 'method'; of: Term; method: Method; argument: Term }
  | { kind: 'quantifier'; of: Term; method: (typeof QUANTIFIERS)[number]; item: string; test: Term };

const QUOTED_OR_NOT = /('(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")|[^'"]+/gs;

/** Throws a configuration error that says what is wrong. */
export function parseCondition(expression: string): Term {
  if (expression.length > LIMITS.conditionCharacters) {
    throw fault(`The condition is longer than ${LIMITS.conditionCharacters} characters.`);
  }
  // A placeholder becomes a reference, never its value's text. One in quotes is filled in when the text is evaluated.
  const source = expression.replace(QUOTED_OR_NOT, (part: string, quoted?: string) =>
    quoted ? part : replacePlaceholders(part, (name) => `(params.${name})`),
  );
  let parsed: jsep.Expression;
  try {
    parsed = jsep(source);
  } catch (error) {
    throw fault(`The condition cannot be read: ${messageOf(error).replace(/ at character \d+$/, '')}.`);
  }
  return toTerm(parsed);
}

/** The id that a name in a condition stands for: itself, or the one that has "-" where the name has "_". */
export function idNamed(name: string, ids: readonly string[]): string | undefined {
  return ids.includes(name) ? name : ids.find((id) => id.replaceAll('-', '_') === name);
}

function fault(message: string): SluiceError {
  return new SluiceError('configuration', message);
}

function toTerm(expression: jsep.Expression | null): Term {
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
      return operation(node.operator, { kind: 'literal', value: 0 }, toTerm(node.argument));
    case 'BinaryExpression':
      return operation(node.operator, toTerm(node.left), toTerm(node.right));
    case 'CallExpression':
      return call(node);
    default:
      throw fault('A condition must be one expression. Join its parts with && or ||, and negate with !.');
  }
}

function fieldName({ computed, property }: jsep.MemberExpression): string {
  if (!computed) return String(property.name);
  if (property.type === 'Literal') return String(property.value);
  throw fault('Only a number or a quoted name can stand in [brackets].');
}

function operation(written: string, left: Term, right: Term): Term {
  const operator = OPERATORS.find((known) => known === written.replace(/^([=!]=)=$/, '$1'));
  if (!operator) throw fault(`Conditions have no operator ${show(written)}. Choose from: ! ${OPERATORS.join(' ')}`);
  return { kind: 'operation', operator, left, right };
}

function call({ callee, arguments: given }: jsep.CallExpression): Term {
  const target = toTerm(callee);
  const name = 'name' in target ? target.name : '';
  const quantifier = QUANTIFIERS.find((known) => known === name);
  const method = TEXT_METHODS.find((known) => known === name);
  const [argument] = given;
  if (target.kind !== 'field') throw fault('Only methods can be called, as in changed_files.any(f => ...).');
  if (!quantifier && !method) {
    throw fault(`Unknown method ${show(name)}. Choose from: ${[...QUANTIFIERS, ...TEXT_METHODS].join(', ')}.`);
  }
  if (!argument || given.length > 1) throw fault(`"${name}" takes exactly one argument.`);
  if (method) return { kind: 'method', of: target.of, method, argument: toTerm(argument) };

  const [item, ...others] = (argument.params ?? []) as jsep.Expression[];
  if (!quantifier || item?.type !== 'Identifier' || others.length > 0) {
    throw fault(`"${name}" takes a test of one item, as in changed_files.${name}(f => f.additions > 0).`);
  }
  const test = toTerm(argument.body as jsep.Expression);
  return { kind: 'quantifier', of: target.of, method: quantifier, item: String(item.name), test };
}
