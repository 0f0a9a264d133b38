import { chmodSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { cleanEnv, newFolder, ROOT } from './processes.ts';

/**
 * Installs mcp-server.js as the program `dictionary`. The returned `PATH` includes its folder, because the sandbox only
 * mounts programs that are on `PATH`.
 */
export function installDictionary() {
  const folder = newFolder();
  const outfile = join(folder, 'dictionary');
  buildSync({
    entryPoints: [join(ROOT, 'test/support/mcp-server.js')],
    bundle: true,
    platform: 'node',
    minify: true,
    banner: { js: '#!/usr/bin/env node' },
    outfile,
  });
  chmodSync(outfile, 0o755);
  return {
    PATH: `${folder}:${cleanEnv().PATH}`,
    /** Returns the names of the running servers that were started from this installation. */
    running: () =>
      readdirSync('/proc')
        .map(argumentsOf)
        .flatMap(([, script, name]) => (script === outfile ? [name] : []))
        .sort(),
  };
}

function argumentsOf(pid) {
  try {
    return readFileSync(`/proc/${pid}/cmdline`, 'utf8').split('\0');
  } catch {
    return [];
  }
}

/** Returns the Node arguments that start the built `sluice mcp`, with network access limited to loopback. */
export const serverArguments = (...args) => [
  `--import=${new URL('loopback-only.js', import.meta.url)}`,
  join(ROOT, 'dist/cli.js'),
  'mcp',
  ...args,
];
