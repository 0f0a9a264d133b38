import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));

/** Bundles and imports TypeScript files, which Node 20 cannot import directly. Resolves to their exports. */
export async function importSource(...paths) {
  // The bundle goes into dist/, so that it can resolve its external packages from node_modules.
  const outfile = join(root, 'dist', `source-${process.pid}.js`);
  const stdin = { contents: paths.map((path) => `export * from './${path}';`).join('\n'), resolveDir: root };
  await build({ stdin, bundle: true, format: 'esm', platform: 'node', packages: 'external', outfile });
  return import(pathToFileURL(outfile)).finally(() => rmSync(outfile));
}
