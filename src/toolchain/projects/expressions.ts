// Evaluates the `${{ }}` expressions of a workflow, as far as that is possible before the workflow runs. `undefined`
// means that a value is unknown, and `null` means that it is known to be unset.

import jsep from 'jsep';
import { tryOr } from '../../collections.ts';
import { asObject, type JsonObject, valueAt } from '../untyped-data.ts';

/** Contexts by name, such as `matrix` and `env`. */
export type WorkflowContexts = Record<string, JsonObject>;

/** In these contexts, a key that is missing is known to be unset. */
const COMPLETE_CONTEXTS = new Set(['matrix', 'inputs', 'env']);
const STRING_OR_NAME = /'(?:[^']|'')*'|(?<![\w.])[A-Za-z_][\w-]*(?:\.[\w*-]+)*(\s*\()?/g;

export function evaluateWorkflowExpression(expression: string, contexts: WorkflowContexts): unknown {
  const values: unknown[] = [];
  // jsep cannot parse names with hyphens or strings with doubled quotes, so both are replaced with `$0`, `$1` and so
  // on.
  const source = expression.replace(STRING_OR_NAME, (text, call?: string) => {
    if (call || /^(true|false|null)$/.test(text)) return text;
    values.push(text.startsWith("'") ? text.slice(1, -1).replaceAll("''", "'") : lookUp(text, contexts));
    return `$${values.length - 1}`;
  });
  return tryOr(() => compute(jsep(source) as jsep.CoreExpression, values), undefined);
}

function lookUp(name: string, contexts: WorkflowContexts): unknown {
  const [context = '', ...keys] = name.split('.');
  const value = valueAt(contexts, context, ...keys);
  if (typeof value === 'string' && value.includes('${{')) return undefined;
  return value ?? (COMPLETE_CONTEXTS.has(context) && contexts[context] ? null : undefined);
}

const toText = (value: unknown): string => String(value ?? '');
const lower = (value: unknown): string => toText(value).toLowerCase();

function compute(node: jsep.CoreExpression, values: unknown[]): unknown {
  const computeChild = (inner: jsep.Expression): unknown => compute(inner as jsep.CoreExpression, values);
  if (node.type === 'Literal') return node.value;
  if (node.type === 'Identifier') return values[Number(node.name.slice(1))];
  if (node.type === 'UnaryExpression') {
    const value = computeChild(node.argument);
    return value === undefined ? undefined : !value;
  }
  if (node.type === 'BinaryExpression')
    return applyOperator(node.operator, computeChild(node.left), computeChild(node.right));
  if (node.type !== 'CallExpression') return undefined;
  return callFunction(lower(asObject(node.callee).name), node.arguments.map(computeChild));
}

function applyOperator(operator: string, left: unknown, right: unknown): unknown {
  // `false` decides an `&&`, and `true` decides an `||`, even if the other side is unknown.
  if (left === undefined && operator === '&&') return right === false ? false : undefined;
  if (left === undefined && operator === '||') return right === true ? true : undefined;
  if (operator === '&&') return left && right;
  if (operator === '||') return left || right;
  if (left === undefined || right === undefined) return undefined;
  const equal = lower(left) === lower(right) || (!left && !right);
  const a = Number(left);
  const b = Number(right);
  return { '==': equal, '!=': !equal, '<': a < b, '<=': a <= b, '>': a > b, '>=': a >= b }[operator];
}

function callFunction(name: string, args: unknown[]): unknown {
  if (args.includes(undefined)) return undefined;
  const [first, second] = args;
  if (name === 'always' || name === 'success') return true;
  if (name === 'failure' || name === 'cancelled') return false;
  if (name === 'startswith') return lower(first).startsWith(lower(second));
  if (name === 'endswith') return lower(first).endsWith(lower(second));
  if (name === 'contains') return (Array.isArray(first) ? first.map(lower) : lower(first)).includes(lower(second));
  if (name === 'fromjson') return JSON.parse(toText(first));
  if (name === 'format') return toText(first).replace(/\{(\d+)\}/g, (_, index) => toText(args[Number(index) + 1]));
  return undefined;
}

/** Replaces the expressions whose values are known, and leaves the others unchanged. */
export function expandExpressions(value: unknown, contexts: WorkflowContexts): string {
  return toText(value).replace(/\$\{\{(.*?)\}\}/gs, (whole, expression: string) => {
    const result = evaluateWorkflowExpression(expression, contexts);
    return result === undefined ? whole : toText(result);
  });
}

/** Evaluates an `if:`. Returns undefined if the result depends on an unknown value. */
export function evaluateIf(value: unknown, contexts: WorkflowContexts): boolean | undefined {
  if (value === undefined) return true;
  const result = evaluateWorkflowExpression(toText(value).replace(/^\s*\$\{\{(.*)\}\}\s*$/s, '$1'), contexts);
  return result === undefined ? undefined : Boolean(result);
}
