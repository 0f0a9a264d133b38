// Takes a fresh clone to a built one. Each argument is a further folder with packages of its own.
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { install } from './install.js';

const root = fileURLToPath(new URL('..', import.meta.url));
for (const folder of ['.', ...process.argv.slice(2)]) install(resolve(root, folder), { dev: true });
await import('./build.js');
