import type { Schema } from '../node-descriptor.ts';
import { accepts, alternativesOf } from './shape.ts';

/** The known name that differs from `name` at most in case and separators: `dependsOn`, `code-reviewer`. */
export function spelledAs(name: string, known: readonly string[]): string | undefined {
  if (known.includes(name)) return name;
  const folded = fold(name);
  return known.find((candidate) => fold(candidate) === folded);
}

function fold(name: string): string {
  return name.replace(/[-_ ]/g, '').toLowerCase();
}

/** Text as the number or the boolean that it spells, where the key takes that and no text. */
export function readText(text: string, schema: Schema): string | number | boolean {
  // Where a key takes a command or false, `no` is not the name of a program.
  if (booleanFrom(text) === false && alternativesOf(schema).some((choice) => choice.const === false)) return false;
  if (accepts(schema, 'string')) return text;
  const number = accepts(schema, 'number') ? numberFrom(text) : undefined;
  return number ?? (accepts(schema, 'boolean') ? booleanFrom(text) : undefined) ?? text;
}

export function numberFrom(text: string): number | undefined {
  const number = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i.test(text.trim()) ? Number(text) : Number.NaN;
  return Number.isFinite(number) ? number : undefined;
}

export function booleanFrom(text: string): boolean | undefined {
  if (/^(true|yes|on)$/i.test(text.trim())) return true;
  return /^(false|no|off)$/i.test(text.trim()) ? false : undefined;
}
