// Writes docs/nodes.md from the catalogue's schemas.
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { importSource } from './import-source.js';

const root = fileURLToPath(new URL('..', import.meta.url));

const INTRODUCTION = `# Node types

<!-- Written by scripts/node-reference.js from the schemas in src/nodes/. Edit those, then run it. -->

A node's \`type\` is one of these, and its \`config\` takes that type's keys. \`sluice validate\` refuses any other key, and
warns of one that has no effect. A type that requires a model fails when none is named. One whose model is optional does
the rest of its work without.`;

const WRITERS = `## How written work is checked

A type that has a model write files confines it to the paths that the type may touch, and then checks the result with a
program. A failed check goes back to the model once. If it fails again, the node fails and none of its edits are kept.
Checks that run tests use the command of the pipeline's first \`TestRunner\`, or else the repository's usual one. A key
whose description says "ask" only shapes the prompt.`;

const code = (value) => `\`${typeof value === 'string' ? value : JSON.stringify(value)}\``;
const row = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;
const table = (headings, rows) => [headings, headings.map(() => '---'), ...rows].map(row).join('\n');

function valuesOf(schema) {
  if (schema.enum) return schema.enum.map(code).join(', ');
  if (schema['x-shell']) return 'command';
  if (schema.type === 'array') return schema.items?.enum ? `list of ${valuesOf(schema.items)}` : 'list';
  const names = { string: 'text', object: 'map', integer: 'whole number' };
  const types = [schema.type ?? schema.anyOf.map((alternative) => alternative.type)].flat();
  return types.map((type) => names[type] ?? type).join(' or ');
}

function keyTable(keys, required = []) {
  const fallback = (key, schema) =>
    required.includes(key) ? 'required' : schema.default === undefined ? '' : code(schema.default);
  const rows = keys.map(([key, schema]) => [code(key), valuesOf(schema), fallback(key, schema), schema.description]);
  return table(['Key', 'Values', 'Default', 'Effect'], rows);
}

function section({ name, description, keys, required }) {
  const all = Object.entries(keys);
  const idle = all.filter(([, schema]) => schema['x-no-effect']);
  return [
    `## ${name}`,
    description,
    keyTable(
      all.filter(([, schema]) => !schema['x-no-effect']),
      required,
    ),
    idle.length > 0 && 'Accepted, with no effect:',
    idle.map(([key, schema]) => `- ${code(key)}: ${schema['x-no-effect']}.`).join('\n'),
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
    '## Keys of every type',
    'All but `timeout_seconds` concern the model, and have no effect on a type that calls none.',
    keyTable(Object.entries(common)),
    WRITERS,
    ...types.flatMap(section),
  ];
  return `${blocks.filter(Boolean).join('\n\n')}\n`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const { CATALOGUE, nodeConfigSchema } = await importSource(
    'src/nodes/catalogue.ts',
    'src/pipeline/schema/pipeline.ts',
  );
  mkdirSync(join(root, 'docs'), { recursive: true });
  writeFileSync(join(root, 'docs/nodes.md'), nodeReference(CATALOGUE, nodeConfigSchema));
}
