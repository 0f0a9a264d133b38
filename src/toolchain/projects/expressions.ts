// Evaluates the `${{ }}` expressions of a workflow as far as they are known before it runs. `undefined` stands for a
// value that is not known, and `null` for one that is known to be unset.
import jsep from 'jsep';
import { asObject, type JsonObject } from '../untyped-data.ts';
import { valueAt } from './snapshot.ts';

/** Contexts by name, such as `matrix` and `env`. */
export type WorkflowContexts = Record<string, JsonObject>;

/** In these contexts, a key that is missing is known to be unset. */
const COMPLETE_CONTEXTS = new Set(['matrix', 'inputs', 'env']);
const STRING_OR_NAME = /'(?:[^']|'')*'|(?<![\w.])[A-Za-z_][\w-]*(?:\.[\w*-]+)*(\s*\()?/g;

export function evaluateWorkflowExpression(expression: string, contexts: WorkflowContexts): unknown {
  const values: unknown[] = [];
  // Names may hold hyphens and strings escape a quote by doubling it, so both are taken out before parsing.
  const source = expression.replace(STRING_OR_NAME, (text, call?: string) => {
    if (call || /^(true|false|null)$/.test(text)) return text;
    values.push(text.startsWith("'") ? text.slice(1, -1).replaceAll("''", "'") : lookUp(text, contexts));
    return `$${values.length - 1}`;
  });
  try {
    return compute(jsep(source) as jsep.CoreExpression, values);
  } catch {
    return undefined;
  }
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
  const of = (inner: jsep.Expression): unknown => compute(inner as jsep.CoreExpression, values);
  if (node.type === 'Literal') return node.value;
  if (node.type === 'Identifier') return values[Number(node.name.slice(1))];
  if (node.type === 'UnaryExpression') {
    const value = of(node.argument);
    return value === undefined ? undefined : !value;
  }
  if (node.type === 'BinaryExpression') return applyOperator(node.operator, of(node.left), of(node.right));
  return node.type === 'CallExpression'
    ? callFunction(lower(asObject(node.callee).name), node.arguments.map(of))
    : undefined;
}

function applyOperator(operator: string, left: unknown, right: unknown): unknown {
  if (operator === '&&') return left === undefined ? (right === false ? false : undefined) : left && right;
  if (operator === '||') return left === undefined ? (right === true ? true : undefined) : left || right;
  if (left === undefined || right === undefined) return undefined;
  const equal = lower(left) === lower(right) || (!left && !right);
  const [a, b] = [Number(left), Number(right)];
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

/** Fills in the expressions that are known, and leaves the others as they are written. */
export function expandExpressions(value: unknown, contexts: WorkflowContexts): string {
  return toText(value).replace(/\$\{\{(.*?)\}\}/gs, (whole, expression: string) => {
    const result = evaluateWorkflowExpression(expression, contexts);
    return result === undefined ? whole : toText(result);
  });
}

/** The value of an `if:`. Undefined if it depends on something that is not known. */
export function evaluateIf(value: unknown, contexts: WorkflowContexts): boolean | undefined {
  if (value === undefined) return true;
  const result = evaluateWorkflowExpression(toText(value).replace(/^\s*\$\{\{(.*)\}\}\s*$/s, '$1'), contexts);
  return result === undefined ? undefined : Boolean(result);
}
