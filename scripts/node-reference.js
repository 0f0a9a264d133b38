// Writes docs/reference/nodes.md from the catalogue's schemas.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { importSource } from './import-source.js';

const root = fileURLToPath(new URL('..', import.meta.url));

const INTRODUCTION = `# Node types

<!-- Written by scripts/node-reference.js from the schemas in src/nodes/. Edit those, then run it. -->

A node's \`type\` is one of the types below, and its \`config\` takes that type's keys. \`sluice validate\` rejects any other
key, and warns about a key that has no effect. If no model is configured, a type that requires a model fails, and a type whose
model is optional does the part of its work that needs no model.

A key that is marked **Prompt only** adds a sentence to the model's prompt. No program checks that the model follows it.`;

const GENERATED_FILES = `## How generated files are checked

When a node has a model write files, the model may change only the paths that the node's type allows. A program then checks
the result. If the check fails, the model gets one chance to repair its work. If the check fails again, the node fails and
none of its edits are kept. Checks that run tests use the command of the pipeline's first \`TestRunner\`, or else the
repository's usual test command.`;

const code = (value) => `\`${typeof value === 'string' ? value : JSON.stringify(value)}\``;
const row = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
const table = (headings, rows) => [headings, headings.map(() => '---'), ...rows].map(row).join('\n');

const choicesOf = (schema) => schema?.enum ?? (schema?.['x-choices'] && Object.keys(schema['x-choices']));

function valuesOf(schema) {
  const choices = choicesOf(schema);
  if (choices) return choices.map(code).join(', ');
  if (schema['x-shell']) return 'command';
  if (schema.type === 'array') return choicesOf(schema.items) ? `list of ${valuesOf(schema.items)}` : 'list';
  const names = { string: 'text', object: 'map', integer: 'whole number' };
  const types = [schema.type ?? schema.anyOf.map((alternative) => alternative.type)].flat();
  return types.map((type) => names[type] ?? type).join(' or ');
}

const effectOf = (schema) => (schema['x-prompt-only'] ? '**Prompt only.** ' : '') + schema.description;

function keyTable(keys, required = []) {
  const rows = keys.map(([key, schema]) => {
    const defaultValue = schema.default === undefined ? '' : code(schema.default);
    return [code(key), valuesOf(schema), required.includes(key) ? 'required' : defaultValue, effectOf(schema)];
  });
  return table(['Key', 'Values', 'Default', 'Effect'], rows);
}

function section({ name, description, keys, required, resultKeys }) {
  const all = Object.entries(keys);
  const ignored = all.filter(([, schema]) => schema['x-no-effect']);
  const effective = all.filter(([, schema]) => !schema['x-no-effect']);
  return [
    `## ${name}`,
    description,
    effective.length > 0 ? keyTable(effective, required) : 'It has no keys of its own.',
    resultKeys?.length > 0 && `Keys of \`result\`: ${resultKeys.map(code).join(', ')}.`,
    ignored.length > 0 && 'Accepted, with no effect:',
    ignored.map(([key, schema]) => `- ${code(key)}: ${schema['x-no-effect']}.`).join('\n'),
  ];
}

export function nodeReference(catalogue, nodeConfigSchema) {
  const types = catalogue.toSorted((a, b) => a.name.localeCompare(b.name, 'en'));
  const overview = types.map(({ name, model, description }) => [
    `[${name}](#${name.toLowerCase()})`,
    model?.need ?? 'none',
    description,
  ]);
  const common = nodeConfigSchema({ name: '', keys: {}, model: {} }).properties;
  const blocks = [
    INTRODUCTION,
    table(['Type', 'Model', 'What it does'], overview),
    '## Keys that every type accepts',
    'All of these except `timeout_seconds` configure the model, so they have no effect on a type that calls no model.',
    keyTable(Object.entries(common)),
    GENERATED_FILES,
    ...types.flatMap(section),
  ];
  return `${blocks.filter(Boolean).join('\n\n')}\n`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const { CATALOGUE, nodeConfigSchema } = await importSource(
    'src/nodes/catalogue.ts',
    'src/pipeline/schema/pipeline.ts',
  );
  mkdirSync(join(root, 'docs/reference'), { recursive: true });
  writeFileSync(join(root, 'docs/reference/nodes.md'), nodeReference(CATALOGUE, nodeConfigSchema));
}
