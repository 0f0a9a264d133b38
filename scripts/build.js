// Bundles the entry points into dist/. The Action and the CLI need no installed packages. The App's server libraries
// are not bundled.
import { copyFileSync, cpSync, mkdirSync, rmSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const root = fileURLToPath(new URL('..', import.meta.url));
const outdir = join(root, 'dist');
const common = {
  absWorkingDir: root,
  bundle: true,
  format: 'esm',
  platform: 'node',
  target: 'node20',
  logLevel: 'warning',
};

// Bundled CommonJS packages expect `require`, `__filename` and `__dirname`.
const banner = `import { createRequire as __createRequire } from 'node:module';
import { fileURLToPath as __fileURLToPath } from 'node:url';
const require = __createRequire(import.meta.url), __filename = __fileURLToPath(import.meta.url), __dirname = __fileURLToPath(new URL('.', import.meta.url));`;

// Google's sign-in library imports this CommonJS package lazily, by a named export. In a split bundle, such an import
// gets only a default export, so it is sent through a module that has the named one.
const proxyAgentExport = {
  name: 'proxy-agent-export',
  setup({ onResolve, onLoad }) {
    const namespace = 'proxy-agent-export';
    onResolve({ filter: /^https-proxy-agent$/ }, ({ kind, path, resolveDir }) =>
      kind === 'dynamic-import' ? { path, namespace, pluginData: resolveDir } : undefined,
    );
    onLoad({ filter: /./, namespace }, ({ path, pluginData: resolveDir }) => ({
      contents: `export { HttpsProxyAgent } from '${path}';`,
      resolveDir,
    }));
  },
};

rmSync(outdir, { recursive: true, force: true });
await build({
  ...common,
  entryPoints: { cli: 'src/cli/main.ts', action: 'src/action/main.ts', index: 'src/index.ts' },
  external: ['probot', 'bullmq', 'ioredis', 'prom-client'],
  plugins: [proxyAgentExport],
  splitting: true,
  minifyWhitespace: true,
  minifySyntax: true,
  banner: { js: banner },
  outdir,
});

const listing = await build({ ...common, entryPoints: ['src/context/grammars.ts'], write: false });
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
