import type { Schema } from '../node-descriptor.ts';
import { schemaAccepts, schemaAlternatives } from './inspect.ts';

/** The known name that differs from `name` at most in case and separators: `dependsOn`, `code-reviewer`. */
export function matchSpelling(name: string, known: readonly string[]): string | undefined {
  if (known.includes(name)) return name;
  const folded = normalizeName(name);
  return known.find((candidate) => normalizeName(candidate) === folded);
}

function normalizeName(name: string): string {
  return name.replace(/[-_ ]/g, '').toLowerCase();
}

/** Text as the number or the boolean that it spells, where the key takes that and no text. */
export function convertText(text: string, schema: Schema): string | number | boolean {
  // Where a key takes a command or false, `no` is not the name of a program.
  if (parseBooleanText(text) === false && schemaAlternatives(schema).some((choice) => choice.const === false))
    return false;
  if (schemaAccepts(schema, 'string')) return text;
  const number = schemaAccepts(schema, 'number') ? parseNumberText(text) : undefined;
  return number ?? (schemaAccepts(schema, 'boolean') ? parseBooleanText(text) : undefined) ?? text;
}

export function parseNumberText(text: string): number | undefined {
  const number = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i.test(text.trim()) ? Number(text) : Number.NaN;
  return Number.isFinite(number) ? number : undefined;
}

export function parseBooleanText(text: string): boolean | undefined {
  if (/^(true|yes|on)$/i.test(text.trim())) return true;
  return /^(false|no|off)$/i.test(text.trim()) ? false : undefined;
}
