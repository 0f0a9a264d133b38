// Installs the locked packages unless they are there, then builds. It needs nothing but Node and npm.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('..', import.meta.url));
const read = (path) => JSON.parse(readFileSync(join(root, path), 'utf8'));

const { packages } = read('package-lock.json');
const installed = Object.keys({ ...packages[''].dependencies, ...packages[''].devDependencies }).every((name) => {
  const manifest = `node_modules/${name}/package.json`;
  return existsSync(join(root, manifest)) && read(manifest).version === packages[`node_modules/${name}`].version;
});

if (!installed) {
  // In the Action, the environment holds a token and keys that an install has no use for.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^(INPUT_|ACTIONS_)|_API_KEY$|^(GH|GITHUB)_TOKEN$/.test(name)),
  );
  const args = ['ci', '--include=dev', '--ignore-scripts', '--no-audit', '--no-fund', '--loglevel=error'];
  const { status, error } = spawnSync('npm', args, { cwd: root, env, stdio: 'inherit' });
  if (status !== 0) {
    console.error(
      `Could not install Sluice's packages: ${error?.message ?? 'npm ci failed'}. Check that npm can reach its registry.`,
    );
    process.exit(1);
  }
}

await import('./build.js');
