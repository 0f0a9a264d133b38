// The esbuild settings that the full build and the Action's build in a job share.
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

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

export function bundle(options) {
  return build({
    absWorkingDir: fileURLToPath(new URL('..', import.meta.url)),
    bundle: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    logLevel: 'warning',
    plugins: [proxyAgentExport],
    splitting: true,
    minifyWhitespace: true,
    minifySyntax: true,
    banner: { js: banner },
    ...options,
  });
}
