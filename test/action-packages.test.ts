// Compares what the Action's code imports with what a job installs from a checkout without a build.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { JOB_BUNDLE } from '../action/build.js';
import { lockedPackages, ON_DEMAND, UP_FRONT } from '../action/packages.js';
import { bundle } from '../scripts/bundle.js';
import { newFolder, ROOT } from './support/processes.ts';

const analyze = async (options) =>
  (await bundle({ ...options, outdir: newFolder(), write: false, metafile: true })).metafile.inputs;
const packageOf = (specifier) => /^(@[^/]+\/)?[^/]+/.exec(specifier)[0];

/** Returns the packages that have a file among `inputs`, and that an install of `names` leaves out. */
function missingPackages(inputs, names) {
  const installed = new Set(lockedPackages(names).map(({ path }) => path));
  const used = Object.keys(inputs).flatMap((file) => /^(.*\/)?node_modules\/(@[^/]+\/)?[^/]+/.exec(file)?.[0] ?? []);
  return [...new Set(used)].filter((path) => !installed.has(path));
}

const inputs = await analyze(JOB_BUNDLE);
const imports = Object.entries(inputs).flatMap(([file, input]) => input.imports.map((edge) => ({ file, ...edge })));
const onDemandImports = imports.filter(({ path, external }) => external && ON_DEMAND.includes(packageOf(path)));

test('every job installs all the packages that the Action bundles', () => {
  expect(missingPackages(inputs, UP_FRONT)).toEqual([]);
  expect(missingPackages(inputs, ['yaml'])).toContain('node_modules/ajv');
});

test('the Action calls ensureInstalled for each package that is installed on demand, and imports it lazily', () => {
  /** A static import is safe only if every import of its file is. */
  function isGuarded({ file, kind }, name) {
    if (kind === 'dynamic-import') {
      const calls = readFileSync(join(ROOT, file), 'utf8').match(/await ensureInstalled\([^)]*\)/g) ?? [];
      return calls.some((call) => call.includes(`'${name}'`));
    }
    const importers = imports.filter(({ path }) => path === file);
    return importers.length > 0 && importers.every((edge) => edge.kind === 'dynamic-import' && isGuarded(edge, name));
  }
  expect(onDemandImports.filter((edge) => !isGuarded(edge, packageOf(edge.path)))).toEqual([]);
});

test.each(ON_DEMAND)('installing %s on demand installs all that it imports', async (name) => {
  const specifiers = onDemandImports.map(({ path }) => path).filter((path) => packageOf(path) === name);
  expect(specifiers).not.toEqual([]);
  const contents = specifiers.map((specifier) => `import('${specifier}');`).join('\n');
  // Node loads these packages itself, so they are resolved by Node's rules.
  // `debug` uses supports-color only if it is there.
  const rules = { conditions: [], mainFields: ['main'], external: ['supports-color'], logLevel: 'error' };
  expect(missingPackages(await analyze({ stdin: { contents, resolveDir: ROOT }, ...rules }), [name])).toEqual([]);
});

test('each package has an integrity hash, and the lockfile names no registry', () => {
  const entries = lockedPackages([...UP_FRONT, ...ON_DEMAND]);
  expect(entries.filter(({ integrity, resolved }) => !integrity || resolved)).toEqual([]);
});
