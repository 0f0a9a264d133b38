// Installs the Python linters and formatters that the tests run, into a folder of this checkout.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const TOOLS = ['ruff==0.17.8', 'black==26.12.0', 'flake8==7.5.0', 'mypy==2.5.0'];

const folder = fileURLToPath(new URL('../node_modules/.cache/python', import.meta.url));
const installed = join(folder, 'installed');
const succeeds = (program, args) => spawnSync(program, args, { stdio: 'inherit' }).status === 0;

if (!existsSync(installed) || readFileSync(installed, 'utf8') !== TOOLS.join()) {
  const done =
    succeeds('python3', ['-m', 'venv', folder]) && succeeds(join(folder, 'bin/pip'), ['install', '--quiet', ...TOOLS]);
  if (done) writeFileSync(installed, TOOLS.join());
  else console.error('The tests that run Python linters cannot run: Python 3 is missing, or pip failed.');
}
