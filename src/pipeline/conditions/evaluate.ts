// Evaluates a condition during a run.
import { isDeepStrictEqual } from 'node:util';
import { SluiceError } from '../../errors.ts';
import { matchesAnyGlob } from '../globs.ts';
import { LIMITS } from '../limits.ts';
import { interpolateParams, placeholderNames } from '../params/placeholders.ts';
import { formatValue } from '../problem.ts';
import { isRecord } from '../schema/inspect.ts';
import { type ConditionMethod, type ConditionTerm, parseCondition, resolveNodeId } from './parse.ts';

interface ConditionValue {
  data: unknown;
  /** The value is inside a node's `result`, where a missing key gives null instead of an error. */
  freeForm?: boolean;
}

interface EvaluationContext {
  scope: Record<string, unknown>;
  /** The current item of each enclosing `any` and `all`, by variable name. */
  items: ReadonlyMap<string, ConditionValue>;
  budget: { steps: number };
}

const NUMBER_OPERATORS = {
  '<': (a: number, b: number) => a < b,
  '<=': (a: number, b: number) => a <= b,
  '>': (a: number, b: number) => a > b,
  '>=': (a: number, b: number) => a >= b,
  '+': (a: number, b: number) => a + b,
  '-': (a: number, b: number) => a - b,
};

/**
 * Whether the condition is true. It can read only the own properties of `scope`, and an unknown name throws.
 * Comparisons never convert types. False, null, 0, empty text and an empty list count as false.
 */
export function evaluateCondition(expression: string, scope: Record<string, unknown>): boolean {
  try {
    const budget = { steps: LIMITS.conditionSteps };
    return isTrue(parseCondition(expression), { scope, items: new Map(), budget });
  } catch (error) {
    if (!(error instanceof SluiceError)) throw error;
    const message = `In the condition ${formatValue(expression)}: ${error.message}`;
    throw new SluiceError('configuration', message, { cause: error });
  }
}

function fail(message: string): never {
  throw new SluiceError('configuration', message);
}

function isTrue(term: ConditionTerm, context: EvaluationContext): boolean {
  const { data } = evaluateTerm(term, context);
  return Array.isArray(data) ? data.length > 0 : Boolean(data);
}

function evaluateTerm(term: ConditionTerm, context: EvaluationContext): ConditionValue {
  if (--context.budget.steps < 0) fail('It takes too many steps. Use fewer nested "any" and "all" calls.');
  const dataOf = (part: ConditionTerm): unknown => evaluateTerm(part, context).data;
  switch (term.kind) {
    case 'literal':
      return { data: typeof term.value === 'string' ? interpolateLiteral(term.value, context) : term.value };
    case 'list':
      return { data: term.items.map(dataOf) };
    case 'name':
      return context.items.get(term.name) ?? readName(term.name, context.scope);
    case 'field': {
      const { data, freeForm } = evaluateTerm(term.of, context);
      return readField({ data, freeForm: freeForm || isNodeResult(term, context) }, term.name);
    }
    case 'not':
      return { data: !isTrue(term.operand, context) };
    case 'operation':
      if (term.operator === '&&') return { data: isTrue(term.left, context) && isTrue(term.right, context) };
      if (term.operator === '||') return { data: isTrue(term.left, context) || isTrue(term.right, context) };
      return { data: applyBinaryOperator(term.operator, dataOf(term.left), dataOf(term.right)) };
    case 'method':
      return { data: callMethod(term.method, dataOf(term.of), dataOf(term.argument)) };
    case 'quantifier':
      return { data: evaluateQuantifier(term, context) };
  }
}

/** Replaces the placeholders in a quoted string. An unknown parameter throws. */
function interpolateLiteral(text: string, { scope }: EvaluationContext): string {
  if (!text.includes('params.')) return text;
  const values = placeholderNames(text).map((name) => [name, readField(readName('params', scope), name).data]);
  return interpolateParams(text, Object.fromEntries(values));
}

function readName(name: string, scope: Record<string, unknown>): ConditionValue {
  const key = Object.hasOwn(scope, name) ? name : resolveNodeId(name, Object.keys(scope));
  return key === undefined ? fail(`Unknown name ${formatValue(name)}.`) : { data: scope[key] ?? null };
}

function isNodeResult({ of, name }: ConditionTerm & { kind: 'field' }, { items }: EvaluationContext): boolean {
  return name === 'result' && of.kind === 'name' && of.name !== 'params' && !items.has(of.name);
}

function readField({ data, freeForm }: ConditionValue, name: string): ConditionValue {
  const hasLength = typeof data === 'string' || Array.isArray(data);
  if (name === 'length' && (hasLength || data === null)) return { data: data?.length ?? null };
  if ((isRecord(data) || Array.isArray(data)) && Object.hasOwn(data, name)) {
    return { data: (data as Record<string, unknown>)[name] ?? null, freeForm };
  }
  const isMissingIndex = Array.isArray(data) && /^\d+$/.test(name);
  return freeForm || isMissingIndex ? { data: null, freeForm: true } : fail(`Unknown field ${formatValue(name)}.`);
}

function equal(left: unknown, right: unknown): boolean {
  return left === right || (typeof left === 'object' && isDeepStrictEqual(left, right));
}

function applyBinaryOperator(
  operator: '==' | '!=' | keyof typeof NUMBER_OPERATORS,
  left: unknown,
  right: unknown,
): unknown {
  if (operator === '==') return equal(left, right);
  if (operator === '!=') return !equal(left, right);
  // A missing value is neither greater nor less than any other value.
  if (left === null || right === null) return null;
  if (typeof left !== 'number' || typeof right !== 'number') {
    return fail(`"${operator}" needs two numbers, not ${formatValue(left)} and ${formatValue(right)}.`);
  }
  return NUMBER_OPERATORS[operator](left, right);
}

function callMethod(method: ConditionMethod, target: unknown, argument: unknown): boolean {
  if (method === 'includes' && Array.isArray(target)) return target.some((item) => equal(item, argument));
  if (isRecord(target) && typeof target.path === 'string') return callMethod(method, target.path, argument);
  if (target === null || argument === null) return false;
  if (typeof target !== 'string') return fail(`"${method}" cannot be used on ${formatValue(target)}.`);
  if (method === 'matches' && Array.isArray(argument)) return matchesAnyGlob(target, argument.map(String));
  if (typeof argument !== 'string') return fail(`"${method}" needs text, not ${formatValue(argument)}.`);
  return method === 'matches' ? matchesAnyGlob(target, [argument]) : target[method](argument);
}

function evaluateQuantifier(term: ConditionTerm & { kind: 'quantifier' }, context: EvaluationContext): boolean {
  const { of, method, item, test } = term;
  const { data: list, freeForm } = evaluateTerm(of, context);
  if (list === null) return false;
  if (!Array.isArray(list)) return fail(`"${method}" needs a list, not ${formatValue(list)}.`);
  const items = new Map(context.items);
  const inner = { ...context, items };
  const passes = (data: unknown): boolean => {
    items.set(item, { data, freeForm });
    return isTrue(test, inner);
  };
  return method === 'any' ? list.some(passes) : list.every(passes);
}
