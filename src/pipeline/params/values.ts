// Reads the parameters that a pipeline declares, and converts given values to their declared types.
import { tryOr } from '../../collections.ts';
import { usageError } from '../../errors.ts';
import type { ParamValue } from '../config/configuration.ts';
import type { ParamDeclaration, ParamType, Pipeline } from '../pipeline.ts';
import { formatHint, formatValue, type ProblemReporter } from '../problem.ts';
import { asRecord, isRecord, jsonTypeOf, parseBooleanText, parseNumberText } from '../schema/inspect.ts';

const TYPE_DESCRIPTIONS: Record<ParamType, string> = {
  string: 'text',
  number: 'a number',
  boolean: 'true or false',
  array: 'a list, such as a,b or ["a","b"]',
};

type ParamResult = { value: ParamValue } | { error: string };

/** Reads the file's `params`. Each parameter gets a type, and its default is converted to that type. */
export function readParamDeclarations(raw: unknown, report: ProblemReporter): Record<string, ParamDeclaration> {
  const declarations: Record<string, ParamDeclaration> = {};
  for (const [name, entry] of Object.entries(asRecord(raw))) {
    const { default: defaultValue, description, type: declaredType } = asRecord(entry);
    const type = [declaredType, jsonTypeOf(defaultValue)].find(isParamType) ?? 'string';
    const declaration: ParamDeclaration = { type, ...(typeof description === 'string' && { description }) };
    declarations[name] = declaration;
    if (defaultValue === undefined || isRecord(defaultValue)) continue;

    const value = defaultValue === null ? null : coerce(defaultValue, type);
    const message = `The default must be ${TYPE_DESCRIPTIONS[type]}, not ${formatValue(defaultValue)}.`;
    if (value === undefined) report.error(['params', name, 'default'], message);
    else declaration.default = value;
  }
  return declarations;
}

/** Converts a value that was given for a parameter to the declared type, or returns the reason why it cannot. */
export function readParam(pipeline: Pick<Pipeline, 'name' | 'params'>, name: string, given: ParamValue): ParamResult {
  const declaration = Object.hasOwn(pipeline.params, name) ? pipeline.params[name] : undefined;
  if (!declaration) {
    const hint = formatHint({ unknown: name, known: Object.keys(pipeline.params) });
    return { error: `The pipeline ${pipeline.name} has no parameter ${formatValue(name)}. ${hint}` };
  }
  // Null leaves a key unset, so it is accepted only for a parameter that has a default.
  const value = given === null && declaration.default !== undefined ? null : coerce(given, declaration.type);
  if (value !== undefined) return { value };
  const expected = TYPE_DESCRIPTIONS[declaration.type];
  return { error: `The parameter "${name}" must be ${expected}, not ${formatValue(given)}.` };
}

/** Returns a value for every declared parameter. Throws one usage error that lists all invalid and missing values. */
export function resolveParams(pipeline: Pipeline, given: Record<string, ParamValue>): Record<string, ParamValue> {
  const values: Record<string, ParamValue> = {};
  const errors: string[] = [];
  for (const [name, declaration] of Object.entries(pipeline.params)) {
    if (declaration.default !== undefined) values[name] = structuredClone(declaration.default);
    else if (!Object.hasOwn(given, name)) {
      errors.push(`The pipeline ${pipeline.name} needs the parameter "${name}". Set it with --param ${name}=VALUE.`);
    }
  }
  for (const [name, value] of Object.entries(given)) {
    const result = readParam(pipeline, name, value);
    if ('error' in result) errors.push(result.error);
    else values[name] = result.value;
  }
  if (errors.length > 0) throw usageError(errors.join('\n'));
  return values;
}

function isParamType(type: unknown): type is ParamType {
  return typeof type === 'string' && Object.hasOwn(TYPE_DESCRIPTIONS, type);
}

/** A NUL character cannot be passed to a program, so no value may contain one. */
function isScalar(value: unknown): value is string | number | boolean {
  return typeof value === 'string' ? !value.includes('\0') : typeof value === 'boolean' || Number.isFinite(value);
}

function coerce(value: unknown, type: ParamType): ParamValue | undefined {
  if (type === 'array') {
    const list = typeof value === 'string' ? parseList(value) : [value].flat();
    return list?.every(isScalar) ? list : undefined;
  }
  if (!isScalar(value)) return undefined;
  if (type === 'string') return String(value);
  return type === 'number' ? parseNumberText(String(value)) : parseBooleanText(String(value));
}

/** Parses `a,b` or `["a","b"]`. */
function parseList(text: string): unknown[] | undefined {
  if (text.trimStart().startsWith('[')) return tryOr(() => JSON.parse(text) as unknown[], undefined);
  return text.split(',').flatMap((item) => item.trim() || []);
}
