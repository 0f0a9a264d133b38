import { isDeepStrictEqual } from 'node:util';
import { SluiceError } from '../errors.ts';
import { idNamed, type Method, type Operator, parseCondition, type Term } from './conditions/syntax.ts';
import type { ParamValue } from './configuration.ts';
import { matchesAny } from './globs.ts';
import { LIMITS } from './limits.ts';
import { interpolate, placeholderNames } from './params/placeholders.ts';
import { show } from './problem.ts';
import { isRecord } from './schema/shape.ts';

interface Value {
  data: unknown;
  /** It lies under a node's `result`, where a missing key is null and not a mistake. */
  freeForm?: boolean;
}

interface Evaluation {
  scope: Record<string, unknown>;
  /** The items that the enclosing `any` and `all` are looking at. */
  items: ReadonlyMap<string, Value>;
  budget: { steps: number };
}

/**
 * Whether the condition holds for `scope`, of which it sees own properties only. Nothing is converted for a
 * comparison. False, null, 0, empty text and an empty list count as false. An unknown name throws.
 */
export function evaluateCondition(expression: string, scope: Record<string, unknown>): boolean {
  try {
    const budget = { steps: LIMITS.conditionSteps };
    return holds(parseCondition(expression), { scope, items: new Map(), budget });
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    throw new SluiceError('configuration', `In the condition ${show(expression)}: ${error.message}`, { cause: error });
  }
}

function fail(message: string): never {
  throw new SluiceError('configuration', message);
}

function holds(term: Term, context: Evaluation): boolean {
  const { data } = evaluate(term, context);
  return Array.isArray(data) ? data.length > 0 : Boolean(data);
}

function evaluate(term: Term, context: Evaluation): Value {
  if (--context.budget.steps < 0) fail('It takes too many steps. Nest fewer "any" and "all".');
  switch (term.kind) {
    case 'literal':
      return { data: typeof term.value === 'string' ? fillText(term.value, context) : term.value };
    case 'list':
      return { data: term.items.map((item) => evaluate(item, context).data) };
    case 'name':
      return context.items.get(term.name) ?? root(term.name, context.scope);
    case 'field':
      return field(evaluate(term.of, context), term.name, isNodeResult(term, context));
    case 'not':
      return { data: !holds(term.operand, context) };
    case 'operation':
      if (term.operator === '&&') return { data: holds(term.left, context) && holds(term.right, context) };
      if (term.operator === '||') return { data: holds(term.left, context) || holds(term.right, context) };
      return { data: operate(term.operator, evaluate(term.left, context).data, evaluate(term.right, context).data) };
    case 'method':
      return { data: call(term.method, evaluate(term.of, context).data, evaluate(term.argument, context).data) };
    case 'quantifier':
      return { data: quantify(term, context) };
  }
}

function fillText(text: string, { scope }: Evaluation): string {
  const names = text.includes('params.') ? placeholderNames(text) : [];
  if (names.length === 0) return text;
  const params = root('params', scope);
  return interpolate(text, Object.fromEntries(names.map((name) => [name, field(params, name).data as ParamValue])));
}

function root(name: string, scope: Record<string, unknown>): Value {
  const key = Object.hasOwn(scope, name) ? name : idNamed(name, Object.keys(scope));
  return key === undefined ? fail(`Unknown name ${show(name)}.`) : { data: scope[key] ?? null };
}

function isNodeResult({ of, name }: Term & { kind: 'field' }, { items }: Evaluation): boolean {
  return name === 'result' && of.kind === 'name' && of.name !== 'params' && !items.has(of.name);
}

function field({ data, freeForm: inherited }: Value, name: string, startsFreeForm = false): Value {
  const freeForm = inherited || startsFreeForm;
  const sized = typeof data === 'string' || Array.isArray(data);
  if (name === 'length' && (sized || data === null)) return { data: data?.length ?? null };
  if ((isRecord(data) || Array.isArray(data)) && Object.hasOwn(data, name)) {
    return { data: (data as Record<string, unknown>)[name] ?? null, freeForm };
  }
  const pastTheEnd = Array.isArray(data) && /^\d+$/.test(name);
  return freeForm || pastTheEnd ? { data: null, freeForm: true } : fail(`Unknown field ${show(name)}.`);
}

function equal(left: unknown, right: unknown): boolean {
  return left === right || (typeof left === 'object' && isDeepStrictEqual(left, right));
}

function operate(operator: Exclude<Operator, '&&' | '||'>, left: unknown, right: unknown): unknown {
  if (operator === '==') return equal(left, right);
  if (operator === '!=') return !equal(left, right);
  // What is missing is neither more nor less than anything.
  if (left === null || right === null) return null;
  if (typeof left !== 'number' || typeof right !== 'number') {
    return fail(`"${operator}" needs two numbers, not ${show(left)} and ${show(right)}.`);
  }
  const results = {
    '<': left < right,
    '<=': left <= right,
    '>': left > right,
    '>=': left >= right,
    '+': left + right,
    '-': left - right,
  };
  return results[operator];
}

function call(method: Method, target: unknown, argument: unknown): boolean {
  if (method === 'includes' && Array.isArray(target)) return target.some((item) => equal(item, argument));
  if (target === null || argument === null) return false;
  if (typeof target !== 'string') return fail(`"${method}" cannot be used on ${show(target)}.`);
  if (method === 'matches' && Array.isArray(argument)) return matchesAny(target, argument.map(String));
  if (typeof argument !== 'string') return fail(`"${method}" needs text, not ${show(argument)}.`);
  return method === 'matches' ? matchesAny(target, [argument]) : target[method](argument);
}

function quantify({ of, method, item, test }: Term & { kind: 'quantifier' }, context: Evaluation): boolean {
  const { data: list, freeForm } = evaluate(of, context);
  if (list === null) return false;
  if (!Array.isArray(list)) return fail(`"${method}" needs a list, not ${show(list)}.`);
  const items = new Map(context.items);
  const inner = { ...context, items };
  const passes = (data: unknown): boolean => {
    items.set(item, { data, freeForm });
    return holds(test, inner);
  };
  return method === 'any' ? list.some(passes) : list.every(passes);
}
