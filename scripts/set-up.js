// Installs the dependencies and builds the project. Each argument names another folder whose packages are installed
// too.
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { install } from './install.js';

const root = fileURLToPath(new URL('..', import.meta.url));
for (const folder of ['.', ...process.argv.slice(2)]) install(resolve(root, folder));
await import('./build.js');
