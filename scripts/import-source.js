import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));

/** The exports of these TypeScript files, which Node 20 cannot import by itself. */
export async function importSource(...paths) {
  // Under dist/, so that the bundle finds the packages that it leaves out.
  const outfile = join(root, 'dist', `source-${process.pid}.js`);
  const stdin = { contents: paths.map((path) => `export * from './${path}';`).join('\n'), resolveDir: root };
  await build({ stdin, bundle: true, format: 'esm', platform: 'node', packages: 'external', outfile });
  return import(pathToFileURL(outfile)).finally(() => rmSync(outfile));
}
