import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Installs a folder's locked packages unless they are there. It needs nothing but Node and npm. */
export function install(root, { dev }) {
  const read = (path) => JSON.parse(readFileSync(join(root, path), 'utf8'));
  const { packages } = read('package-lock.json');
  const wanted = Object.keys({ ...packages[''].dependencies, ...(dev && packages[''].devDependencies) });
  const isThere = (name) => {
    const manifest = `node_modules/${name}/package.json`;
    return existsSync(join(root, manifest)) && read(manifest).version === packages[`node_modules/${name}`].version;
  };
  if (wanted.every(isThere)) return;

  // In the Action, the environment holds a token and keys that an install has no use for.
  const isSecret = (name) => /^(INPUT_|ACTIONS_)|_API_KEY$|^(GH|GITHUB)_TOKEN$/.test(name);
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !isSecret(name)));
  const args = [
    'ci',
    dev ? '--include=dev' : '--omit=dev',
    '--ignore-scripts',
    '--no-audit',
    '--no-fund',
    '--loglevel=error',
  ];
  const { status, error } = spawnSync('npm', args, { cwd: root, env, stdio: 'inherit' });
  if (status === 0) return;
  console.error(
    `Could not install Sluice's packages: ${error?.message ?? 'npm ci failed'}. Check that npm can reach its registry.`,
  );
  process.exit(1);
}
