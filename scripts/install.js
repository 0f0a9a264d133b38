import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Installs the packages in a folder's lockfile, unless they are already installed. Needs only Node and npm. */
export function install(root, { dev }) {
  const read = (path) => JSON.parse(readFileSync(join(root, path), 'utf8'));
  const { packages } = read('package-lock.json');
  const wanted = Object.keys({ ...packages[''].dependencies, ...(dev && packages[''].devDependencies) });
  const isInstalled = (name) => {
    const manifest = `node_modules/${name}/package.json`;
    return existsSync(join(root, manifest)) && read(manifest).version === packages[`node_modules/${name}`].version;
  };
  if (wanted.every(isInstalled)) return;

  // In the Action, the environment contains a token and API keys, which npm must not receive.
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
