// Bundles the entry points into dist/. The Action and the CLI need no installed packages. The App's server libraries
// are not bundled.
import { copyFileSync, cpSync, mkdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { bundle } from './bundle.js';

const outdir = fileURLToPath(new URL('../dist', import.meta.url));

rmSync(outdir, { recursive: true, force: true });
await bundle({
  entryPoints: { cli: 'src/cli/main.ts', action: 'src/action/main.ts', index: 'src/index.ts' },
  external: ['probot', 'bullmq', 'ioredis', 'prom-client'],
  outdir,
});

const listing = await bundle({ entryPoints: ['src/context/grammars.ts'], splitting: false, banner: {}, write: false });
const { GRAMMAR_FILES, GRAMMAR_FOLDER } = await import(
  `data:text/javascript,${encodeURIComponent(listing.outputFiles[0].text)}`
);
mkdirSync(join(outdir, 'grammars'));
for (const name of GRAMMAR_FILES) {
  copyFileSync(createRequire(import.meta.url).resolve(`${GRAMMAR_FOLDER}/${name}`), join(outdir, 'grammars', name));
}

// The OpenAPI validator reads its schemas from a folder next to its own code.
const validator = createRequire(import.meta.url).resolve('@seriousme/openapi-schema-validator');
for (const version of ['v3.0', 'v3.1']) {
  cpSync(join(validator, '../schemas', version), join(outdir, 'schemas', version), { recursive: true });
}
