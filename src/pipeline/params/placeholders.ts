// Finds and replaces parameter placeholders, which are written as `${params.NAME}` or `{{ params.NAME }}`.
import type { ParamValue } from '../config/configuration.ts';

// `${{ params.X }}` is also accepted, because people know it from workflow files, and part of it would match anyway.
const NAME = '\\s*params\\.([\\w-]+)\\s*';
const PLACEHOLDER = `\\$?\\{\\{${NAME}\\}\\}|\\$\\{${NAME}\\}`;
const ALL_PLACEHOLDERS = new RegExp(PLACEHOLDER, 'g');

/** Matches a text that is one placeholder and nothing else. */
export const SOLE_PLACEHOLDER_PATTERN = `^(?:${PLACEHOLDER})$`;
const SOLE_PLACEHOLDER = new RegExp(SOLE_PLACEHOLDER_PATTERN);

/** Returns the parameter's name if the text is exactly one placeholder. */
export function solePlaceholder(text: string): string | undefined {
  const match = SOLE_PLACEHOLDER.exec(text);
  return match?.[1] ?? match?.[2];
}

export function placeholderNames(text: string): string[] {
  return Array.from(text.matchAll(ALL_PLACEHOLDERS), (match) => match[1] ?? match[2] ?? '');
}

/**
 * Replaces placeholders in one pass, so an inserted value is never searched for placeholders. A placeholder stays in
 * the text if `replace` returns undefined.
 */
export function replacePlaceholders(text: string, replace: (name: string) => string | undefined): string {
  return text.replace(ALL_PLACEHOLDERS, (whole, braced, plain) => replace(braced ?? plain) ?? whole);
}

/** Writes parameters into free text. A list is joined with commas, and null becomes empty text. */
export function interpolateParams(text: string, params: Readonly<Record<string, ParamValue>>): string {
  return replacePlaceholders(text, (name) =>
    Object.hasOwn(params, name) ? [params[name]].flat().join(', ') : undefined,
  );
}
