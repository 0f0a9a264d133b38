// Stands in for npm in a test that has no registry. `ci` copies each package of the lockfile from this checkout, and
// finds it there by its integrity hash. Each call is recorded in $HOME/npm-calls. A package that is named in
// $HOME/unavailable fails the install.
import { appendFileSync, cpSync, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const root = fileURLToPath(new URL('../..', import.meta.url));
const entriesIn = (folder) =>
  Object.entries(JSON.parse(readFileSync(join(folder, 'package-lock.json'), 'utf8')).packages).slice(1);
const { env } = process;
const args = process.argv.slice(2);

if (args[0] === 'config') {
  console.log('http://127.0.0.1:9/');
} else {
  const wanted = entriesIn('.');
  const names = wanted.map(([, { name }]) => name);
  appendFileSync(join(env.HOME, 'npm-calls'), `${JSON.stringify({ args, env, names })}\n`);
  const unavailable = join(env.HOME, 'unavailable');
  if (existsSync(unavailable) && names.includes(readFileSync(unavailable, 'utf8'))) {
    console.error('npm error code E503\nnpm error 503 Service Unavailable');
    process.exit(1);
  }
  const pathsByHash = new Map(entriesIn(root).map(([path, { integrity }]) => [integrity, join(root, path)]));
  for (const [path, { integrity }] of wanted) {
    const source = pathsByHash.get(integrity);
    cpSync(source, path, { recursive: true, filter: (file) => file !== join(source, 'node_modules') });
  }
}
