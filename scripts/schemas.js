// Writes schemas/*.json and docs/reference/configuration.md from the schemas that validation uses.
import { mkdirSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { importSource } from './import-source.js';

const root = fileURLToPath(new URL('..', import.meta.url));

const INTRODUCTION = `# Configuration

<!-- Written by scripts/schemas.js from the schemas in src/pipeline/. Edit those, then run it. -->

The Action and the App read \`.github/sluice.yml\` from the default branch. The CLI reads it from your work tree. The file and
all of its keys are optional. \`sluice validate\` checks the file, which accepts the same
[alternative spellings](pipelines.md#alternative-spellings) as a pipeline. In the tables, \`[]\` means the items of a list, and
\`NAME\` means a name of your choice.

In lists of paths, a pattern with no slash matches at any depth, and a leading \`/\` anchors it to the root. The name of a
folder matches everything inside it. \`!pattern\` excludes paths that earlier patterns matched.`;

/** The sections of the page. Each has a title, a page with more detail, and keys. The first gets all other keys. */
const TOPICS = [
  ['Pipelines', 'pipelines.md', []],
  ['A shared base', '../guides/many-repositories.md', ['extends']],
  ['Project commands', 'projects.md', ['setup', 'build', 'lint', 'format', 'test', 'test_command', 'projects']],
  ['The verdict', 'verdict.md', ['fail_on', 'on_unchecked']],
  ['Linters', 'linters.md', ['analyzers']],
  ['Models', 'models.md', ['models', 'prices', 'effort', 'context_tokens']],
  ['Review comments', '../guides/reduce-noise.md', ['ignore', 'inline_from']],
  ['The report', '../guides/read-the-report.md', ['report']],
  ['Approvals', '../guides/approve-or-reject.md', ['require_approval', 'commit', 'sign_commits']],
  ['Budgets', 'budgets.md', ['cost_gates']],
  ['Security', '../help/security.md', ['sandbox', 'command_policy', 'protected_paths']],
  ['Insights', 'insights.md', ['insights', 'experiments']],
  ['Tools from MCP servers', '../guides/mcp.md', ['mcp']],
  ['The App', '../app.md', ['runner']],
  ['Dry runs', '../guides/write-a-pipeline.md', ['execution_policy']],
];

const code = (value) => `\`${typeof value === 'string' ? value : JSON.stringify(value)}\``;
const row = (cells) => `| ${cells.map((cell) => cell.replaceAll('|', '\\|')).join(' | ')} |`;

function* rowsOf(path, schema, required) {
  const empty = schema.default === undefined || ['{}', '[]'].includes(JSON.stringify(schema.default));
  const choices = schema.enum ? ` One of ${schema.enum.map(code).join(', ')}.` : '';
  const defaultValue = empty ? '' : code(schema.default);
  yield row([code(path), required ? 'required' : defaultValue, schema.description + choices]);
  yield* rowsWithin(path, schema);
}

function* rowsWithin(path, schema) {
  for (const alternative of schema.anyOf ?? []) yield* rowsWithin(path, alternative);
  if (schema.items) yield* rowsWithin(`${path}[]`, schema.items);
  if (schema.additionalProperties) yield* rowsWithin(`${path}.NAME`, schema.additionalProperties);
  for (const [key, inner] of Object.entries(schema.properties ?? {})) {
    yield* rowsOf(`${path}.${key}`, inner, schema.required?.includes(key));
  }
}

export function configurationReference({ properties }) {
  const topicOf = (key) => TOPICS.find(([, , keys]) => keys.includes(key)) ?? TOPICS[0];
  const sections = TOPICS.flatMap((topic) => {
    const [title, page] = topic;
    const own = Object.entries(properties).filter(([key]) => topicOf(key) === topic);
    const rows = own.flatMap(([key, schema]) => [...rowsOf(key, schema)]);
    const table = [row(['Key', 'Default', 'Effect']), '|---|---|---|', ...rows].join('\n');
    return rows.length > 0 ? [`## ${title}`, `See [${basename(page)}](${page}) for details.`, table] : [];
  });
  return `${[INTRODUCTION, ...sections].join('\n\n')}\n`;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const { CATALOGUE, configurationSchema, schemaFiles } = await importSource(
    'src/nodes/catalogue.ts',
    'src/pipeline/schema/published.ts',
  );
  mkdirSync(join(root, 'schemas'), { recursive: true });
  for (const [name, text] of Object.entries(schemaFiles(CATALOGUE))) writeFileSync(join(root, 'schemas', name), text);
  writeFileSync(join(root, 'docs/reference/configuration.md'), configurationReference(configurationSchema));
}
