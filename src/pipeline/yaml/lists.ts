// Converts between lists and single values, when a file has one and the schema expects the other.
import type { Schema } from '../node-descriptor.ts';
import { solePlaceholder } from '../params/placeholders.ts';
import { formatValue } from '../problem.ts';
import { hasSchemaFlag, schemaAccepts, schemaOfItems } from '../schema/inspect.ts';
import { readCommandList } from './commands.ts';
import type { Reading } from './reading.ts';
import { OFF_WORD } from './spelling.ts';
import type { YamlScalar, YamlTree } from './tree.ts';

/** A comma inside braces, brackets or parentheses is part of an item, as in `*.{js,ts}`. */
const ITEM = /(?:\{[^{}]*\}|\[[^[\]]*\]|\([^()]*\)|[^,])+/g;
/** Other words for "off", such as "disabled", are likely names of labels and folders. */
const NO_ITEMS = /^(?:none|false|off|no)$/i;

/** Returns the items that a value without brackets stands for, or undefined if the schema does not expect a list. */
export function readAsList(
  tree: YamlTree & { kind: 'map' | 'scalar' },
  schema: Schema,
): Reading<YamlTree[]> | undefined {
  if (!schemaAccepts(schema, 'array')) return undefined;
  const items = schemaOfItems(schema);
  if (tree.kind === 'map')
    return !schemaAccepts(schema, 'object') && schemaAccepts(items, 'object') ? { value: [tree] } : undefined;
  if (tree.value === null || schemaAccepts(schema, 'string') || solePlaceholder(tree.source)) return undefined;

  const shown = formatValue(tree.source);
  // Any text is a valid item of some lists, so there the author may have meant exactly what they wrote.
  const isDoubtful = schemaAccepts(items, 'string') && !items.enum;
  if ((isDoubtful ? NO_ITEMS : OFF_WORD).test(tree.source)) {
    const hint = `Write [], or [${shown}] if it is a name.`;
    // The author may have meant "nobody", so a list that restricts something is never read as empty.
    if (hasSchemaFlag(schema, 'x-empty-allows-all')) {
      return {
        value: [tree],
        warning: [`${shown} is read as a name, because an empty list would allow everyone.`, hint],
      };
    }
    return { value: [], warning: isDoubtful ? [`${shown} is read as an empty list.`, hint] : undefined };
  }
  if (!schemaAccepts(items, 'string') && !schemaAccepts(items, 'number') && !items['x-shorthand']) return undefined;
  const parts = splitItems(tree, items);
  if (parts.length < 2) return { value: [tree] };
  const value = parts.map((part) => ({ ...tree, value: part, source: part, lines: [part] }));
  const hint = 'Write a list, as in [a, b]. An item that contains a comma needs quotes: ["a, b"].';
  return { value, warning: isDoubtful ? [`${shown} is read as a list of ${parts.length} items.`, hint] : undefined };
}

function splitItems({ lines }: YamlScalar, items: Schema): string[] {
  const bulleted = lines.map((line) => (lines.length > 1 ? line.replace(/^\s*[-–•] ?/, '') : line));
  const parts = bulleted.flatMap((line) => (hasSchemaFlag(items, 'x-prose') ? line : (line.match(ITEM) ?? [])));
  return parts.map((part) => part.trim()).filter(Boolean);
}

/** Reads a list where the schema expects one command or one text. Returns undefined if it expects anything else. */
export function joinListItems(items: YamlTree[], schema: Schema): Reading | undefined {
  const texts = items.flatMap((item) => (item.kind === 'scalar' && item.value !== null ? item.source : []));
  if (schemaAccepts(schema, 'array') || texts.length < items.length) return undefined;
  if (hasSchemaFlag(schema, 'x-shell')) return readCommandList(texts, schema);
  return hasSchemaFlag(schema, 'x-prose') ? { value: texts.map((text) => `- ${text}`).join('\n') } : undefined;
}
