import type { ParamValue } from '../config/configuration.ts';

// `${{ params.X }}` is read too: people bring it from workflow files, and half of it would match anyway.
const NAME = '\\s*params\\.([\\w-]+)\\s*';
const PLACEHOLDER = `\\$?\\{\\{${NAME}\\}\\}|\\$\\{${NAME}\\}`;
const EVERY = new RegExp(PLACEHOLDER, 'g');

/** Matches a text that is one placeholder and nothing else. */
export const SOLE_PLACEHOLDER_PATTERN = `^(?:${PLACEHOLDER})$`;
const SOLE = new RegExp(SOLE_PLACEHOLDER_PATTERN);

/** The parameter's name, if the text is exactly one placeholder. */
export function solePlaceholder(text: string): string | undefined {
  const match = SOLE.exec(text);
  return match?.[1] ?? match?.[2];
}

export function placeholderNames(text: string): string[] {
  return Array.from(text.matchAll(EVERY), (match) => match[1] ?? match[2] ?? '');
}

/** One pass, so a replacement is never searched again. A placeholder for which `replace` gives undefined stays. */
export function replacePlaceholders(text: string, replace: (name: string) => string | undefined): string {
  return text.replace(
    EVERY,
    (whole: string, braced?: string, plain?: string) => replace(braced ?? plain ?? '') ?? whole,
  );
}

/** Free text with its parameters written in: a list is joined by commas, and null is nothing. */
export function interpolateParams(text: string, params: Readonly<Record<string, ParamValue>>): string {
  return replacePlaceholders(text, (name) =>
    Object.hasOwn(params, name) ? [params[name]].flat().join(', ') : undefined,
  );
}
