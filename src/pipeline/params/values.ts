import { SluiceError } from '../../errors.ts';
import type { ParamValue } from '../config/configuration.ts';
import type { ParamDeclaration, ParamType, Pipeline } from '../pipeline.ts';
import { formatHint, formatValue, type ProblemReporter } from '../problem.ts';
import { asRecord, isRecord, jsonTypeOf } from '../schema/inspect.ts';
import { parseBooleanText, parseNumberText } from '../schema/spelling.ts';

const EXPECTED: Record<ParamType, string> = {
  string: 'text',
  number: 'a number',
  boolean: 'true or false',
  array: 'a list, such as a,b or ["a","b"]',
};

type ParamReading = { value: ParamValue } | { fault: string };

/** The file's `params`, each with a type, and with its default of that type. */
export function readParamDeclarations(written: unknown, report: ProblemReporter): Record<string, ParamDeclaration> {
  const declarations: Record<string, ParamDeclaration> = {};
  for (const [name, entry] of Object.entries(asRecord(written))) {
    const { default: fallback, description, type: stated } = asRecord(entry);
    const type = [stated, jsonTypeOf(fallback)].find(isParamType) ?? 'string';
    const declaration: ParamDeclaration = { type, ...(typeof description === 'string' ? { description } : {}) };
    declarations[name] = declaration;
    if (fallback === undefined || isRecord(fallback)) continue;

    const value = fallback === null ? null : coerce(fallback, type);
    if (value !== undefined) declaration.default = value;
    else
      report.error(['params', name, 'default'], `The default must be ${EXPECTED[type]}, not ${formatValue(fallback)}.`);
  }
  return declarations;
}

/** A value given for a parameter, as its declared type. */
export function readParam(pipeline: Pick<Pipeline, 'name' | 'params'>, name: string, given: ParamValue): ParamReading {
  const declaration = Object.hasOwn(pipeline.params, name) ? pipeline.params[name] : undefined;
  if (!declaration) {
    const hint = formatHint({ unknown: name, known: Object.keys(pipeline.params) });
    return { fault: `The pipeline ${pipeline.name} has no parameter ${formatValue(name)}. ${hint}` };
  }
  // Null unsets a key, so only a parameter that has a default to begin with may take it.
  const value = given === null && declaration.default !== undefined ? null : coerce(given, declaration.type);
  if (value !== undefined) return { value };
  return { fault: `The parameter "${name}" must be ${EXPECTED[declaration.type]}, not ${formatValue(given)}.` };
}

/** A value for every declared parameter. Throws one usage error that names all that are wrong or missing. */
export function resolveParams(pipeline: Pipeline, given: Record<string, ParamValue>): Record<string, ParamValue> {
  const values: Record<string, ParamValue> = {};
  const faults: string[] = [];
  for (const [name, declaration] of Object.entries(pipeline.params)) {
    if (declaration.default !== undefined) values[name] = structuredClone(declaration.default);
    else if (!Object.hasOwn(given, name)) {
      faults.push(`The pipeline ${pipeline.name} needs the parameter "${name}". Set it with --param ${name}=VALUE.`);
    }
  }
  for (const [name, value] of Object.entries(given)) {
    const reading = readParam(pipeline, name, value);
    if ('fault' in reading) faults.push(reading.fault);
    else values[name] = reading.value;
  }
  if (faults.length > 0) throw new SluiceError('usage', faults.join('\n'));
  return values;
}

function isParamType(type: unknown): type is ParamType {
  return typeof type === 'string' && Object.hasOwn(EXPECTED, type);
}

/** No program can be handed a NUL character, so no value may hold one. */
function isScalar(value: unknown): value is string | number | boolean {
  return typeof value === 'string' ? !value.includes('\0') : typeof value === 'boolean' || Number.isFinite(value);
}

function coerce(value: unknown, type: ParamType): ParamValue | undefined {
  if (type === 'array') {
    const list = typeof value === 'string' ? listFrom(value) : [value].flat();
    return list?.every(isScalar) ? list : undefined;
  }
  if (!isScalar(value)) return undefined;
  if (type === 'string') return String(value);
  return type === 'number' ? parseNumberText(String(value)) : parseBooleanText(String(value));
}

function listFrom(text: string): unknown[] | undefined {
  if (!text.trimStart().startsWith('[')) {
    return text
      .split(',')
      .map((item) => item.trim())
      .filter(Boolean);
  }
  try {
    return JSON.parse(text) as unknown[];
  } catch {
    return undefined;
  }
}
