// Reads one value that is not a list or a map, as the type that its schema expects.
import { matchValueSynonym } from '../compatibility/synonyms.ts';
import { DURATION_SCHEMA } from '../duration.ts';
import type { Schema } from '../node-descriptor.ts';
import { placeholderNames } from '../params/placeholders.ts';
import type { ValuePath } from '../problem.ts';
import { alternativeFor, hasSchemaFlag, schemaAccepts } from '../schema/inspect.ts';
import { readCommand } from './commands.ts';
import type { Reading } from './reading.ts';
import { matchSpelling, OFF_WORD, ON_WORD } from './spelling.ts';
import type { YamlScalar } from './tree.ts';
import { readDuration, readNumber, unitOf } from './units.ts';

/** A value that cannot be converted is returned as it is, so that validation reports it. */
export function readScalar(scalar: YamlScalar, schema: Schema, path: ValuePath): Reading {
  const { value, source } = scalar;
  if (value === null) return { value };
  if (hasSchemaFlag(schema, 'x-shell')) return readCommand(scalar, schema);
  if (placeholderNames(source).length > 0) return { value };
  const text = source.trim();
  const number = typeof value === 'number' ? value : undefined;
  if (schema.pattern === DURATION_SCHEMA.pattern) return readDuration(text, number);

  const choices = alternativeFor(schema, 'string').enum;
  if (!choices && schemaAccepts(schema, 'string')) return { value: asFreeText(scalar, schema) };
  const choice = Array.isArray(choices) ? matchChoice(text, choices.map(String)) : undefined;
  if (choice !== undefined) return { value: choice };
  const amount = schemaAccepts(schema, 'number') && readNumber(text, schema, unitOf(schema, path), number);
  if (amount) return amount;
  if (schemaAccepts(schema, 'boolean') && (ON_WORD.test(text) || OFF_WORD.test(text)))
    return { value: ON_WORD.test(text) };
  return { value };
}

/** Any word that means "off" selects the choice that means "off", so `fail_on: none` is `fail_on: never`. */
function matchChoice(text: string, choices: string[]): string | undefined {
  const offChoice = OFF_WORD.test(text) ? choices.find((choice) => OFF_WORD.test(choice)) : undefined;
  return matchSpelling(text, choices) ?? offChoice ?? matchValueSynonym(text, choices);
}

function asFreeText({ value, source }: YamlScalar, schema: Schema): unknown {
  if (typeof value === 'string') return value;
  if (typeof value === 'boolean') return schemaAccepts(schema, 'boolean') ? value : source;
  // If a key takes text or a number, a value such as 1.10 stays text, because as a number it would become 1.1.
  const losesSpelling = Array.isArray(schema.type) && String(value) !== source;
  return schemaAccepts(schema, 'number') && !losesSpelling ? value : source;
}
