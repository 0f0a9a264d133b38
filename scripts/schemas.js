// Writes schemas/*.json from the schemas that validation uses.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
// Under dist/, so that the bundle finds the packages that it leaves out.
const outfile = join(root, 'dist', `schemas-${process.pid}.js`);
const contents = `import { CATALOGUE } from './src/nodes/catalogue.ts';
  import { schemaFiles } from './src/pipeline/schema/published.ts';
  export const files = schemaFiles(CATALOGUE);`;
await build({ stdin: { contents, resolveDir: root }, bundle: true, format: 'esm', platform: 'node', packages: 'external', outfile });
const { files } = await import(pathToFileURL(outfile)).finally(() => rmSync(outfile));
mkdirSync(join(root, 'schemas'), { recursive: true });
for (const [name, text] of Object.entries(files)) writeFileSync(join(root, 'schemas', name), text);
