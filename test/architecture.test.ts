import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from './support/processes.ts';

const SOURCE = join(ROOT, 'src');

/** Each layer may import only the layers after it. Files directly in src/ are `shared`, except the package's entry. */
const LAYERS = [
  'index.ts',
  'cli',
  'app',
  'action',
  'github',
  'runs',
  'learning',
  'versions',
  'authoring',
  'mcp',
  'store',
  'report',
  'nodes',
  'insights',
  'context',
  'agent',
  'policy',
  'toolchain',
  'workspace',
  'engine',
  'pipeline',
  'text',
  'shared',
];

const layerOf = (file) => (file.includes('/') || file === 'index.ts' ? file.split('/')[0] : 'shared');

const imports = new Map(
  readdirSync(SOURCE, { recursive: true })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => {
      const found = readFileSync(join(SOURCE, file), 'utf8').matchAll(
        /(?:^(?:import|export|\}) [^;'\n]*?from |^import |\bimport\()'([^']+)'/gm,
      );
      return [
        file,
        [...found].map(([, name]) =>
          name.startsWith('.') ? relative(SOURCE, join(SOURCE, dirname(file), name)) : name,
        ),
      ];
    }),
);
const edges = [...imports].flatMap(([from, targets]) => targets.map((to) => ({ from, to })));

test('imports point one way, from the entry points to the core', () => {
  expect([...new Set([...imports.keys()].map(layerOf))].filter((layer) => !LAYERS.includes(layer))).toEqual([]);
  const own = edges.filter(({ to }) => imports.has(to));
  expect(own.length).toBeGreaterThan(500);
  expect(own.filter(({ from, to }) => LAYERS.indexOf(layerOf(from)) > LAYERS.indexOf(layerOf(to)))).toEqual([]);
});

test('the architecture page lists the folders, in the order of their imports', () => {
  const page = readFileSync(join(ROOT, 'docs/contributing/architecture.md'), 'utf8');
  const listed = (under) => {
    const rows = page.split(`| Folder in \`${under}\``)[1].split('\n\n')[0];
    return [...rows.matchAll(/^\|(.*?)\|/gm)].flatMap(([, cell]) => cell.match(/\w+/g) ?? []);
  };
  expect(listed('src/')).toEqual(LAYERS.slice(1, -1));
  expect(listed('runs/').sort()).toEqual(readdirSync(join(SOURCE, 'runs')).filter((name) => !name.endsWith('.ts')));
  const named = [...page.matchAll(/`(\w+\/[\w/-]+\.ts)`/g)].map(([, path]) => path);
  expect(named.filter((path) => !imports.has(path))).toEqual([]);
});

test('no file imports itself, however indirectly', () => {
  const remaining = new Map(imports);
  for (let size = -1; size !== remaining.size; ) {
    size = remaining.size;
    const imported = new Set([...remaining.values()].flat());
    for (const [file, targets] of remaining) {
      if (!imported.has(file) || !targets.some((target) => remaining.has(target))) remaining.delete(file);
    }
  }
  expect([...remaining.keys()]).toEqual([]);
});

test('only the GitHub side knows Octokit, Probot or the Actions toolkit', () => {
  const users = edges.filter(({ to }) => /^(@octokit\/|@actions\/|probot$)/.test(to)).map(({ from }) => layerOf(from));
  expect(users).toContain('github');
  expect(users.filter((layer) => !['github', 'app', 'action', 'index.ts'].includes(layer))).toEqual([]);
});
