import { describe, expect, it } from 'vitest';
import type { ProjectSettings } from '../../../src/pipeline/config/configuration.ts';
import { affectedProjects } from '../../../src/toolchain/projects/affected.ts';
import { commandsWithDependencies } from '../../../src/toolchain/projects/project.ts';
import type { Tree } from '../checkout.ts';
import { ci, detect, job, manifest, only, workflow } from './support.ts';

const tested = (folder: string, fields: object = {}): Tree => manifest({ scripts: { test: 'ava' }, ...fields }, folder);
const REPOSITORY = {
  ...tested('web', { dependencies: { ui: 'file:../ui' } }),
  ...tested('ui'),
  'api/go.mod': '',
  'api/a.go': '',
};

async function affected(tree: Tree, changed: string[], settings?: ProjectSettings): Promise<string[]> {
  return affectedProjects(await detect(tree, settings), changed).map(({ path }) => path);
}

it('does not treat an example, fixture, site, benchmark or vendored package as a project', async () => {
  const others = ['examples/a', 'test/fixtures/b', 'docs', 'benchmarks', 'vendor/c'].map((folder) => tested(folder));
  const project = await only(Object.assign({ 'web/lib/setup.py': 'def setup(): pass' }, tested('web'), ...others));
  expect(project.path).toBe('web');
});

it('keeps a project whose manifest is broken, so that its set-up fails', async () => {
  expect((await only({ 'web/package.json': '{' })).setup).toMatchObject([{ directory: 'web' }]);
});

it.each([
  [['web/a.js'], ['web']],
  [['ui/a.js'], ['ui', 'web']],
  [['testdata/a.json'], ['api', 'ui', 'web']],
  [['README.md', 'docs/a.png'], []],
  [[], ['api', 'ui', 'web']],
])('runs, for a change to %j, the projects %j', async (changed, expected) => {
  expect(await affected(REPOSITORY, changed)).toEqual(expected);
});

it("follows a workflow's path filters for shared files", async () => {
  const filtered = workflow(
    { test: job(['cd api && go test ./...']) },
    { pull_request: { paths: ['api/**', 'proto/**'] } },
  );
  expect(await affected({ ...REPOSITORY, ...filtered }, ['testdata/a'])).not.toContain('api');
  expect(await affected({ ...REPOSITORY, ...filtered }, ['proto/a'])).toContain('api');
});

it('always runs the only project', async () => {
  expect(await affected(tested('web'), ['README.md'])).toEqual(['web']);
});

it('runs a Go module that replaces the changed one', async () => {
  const tree = { 'go.mod': '', 'a.go': '', 'exp/go.mod': 'replace example.com/a => ../\n', 'exp/b.go': '' };
  expect(await affected(tree, ['a.go'])).toEqual(['.', 'exp']);
  expect(await affected(tree, ['exp/b.go'])).toEqual(['exp']);
});

describe('a workspace', () => {
  const packages = {
    ...tested('packages/core', { name: 'core' }),
    ...tested('packages/cli', { name: 'cli', dependencies: { core: '*' } }),
    ...tested('packages/other', { name: 'other' }),
  };
  const workspaces = ['packages/*'];

  it.each<Tree>([
    { ...packages, ...tested('.', { workspaces }) },
    { 'Cargo.toml': '[workspace]\nmembers = ["crates/*"]', 'crates/a/Cargo.toml': '' },
    { 'pom.xml': '<module>a</module>', 'a/pom.xml': '' },
  ])('is one project if its root runs the tests', async (tree) => {
    expect((await only(tree)).path).toBe('.');
  });

  it.each([{}, ci('npm test --workspaces')])(
    'otherwise runs the touched packages and their dependents',
    async (rest) => {
      const all = await detect({ ...packages, ...manifest({ workspaces }), ...rest });
      const wanted = affectedProjects(all, ['packages/core/a.js']);
      expect(wanted.flatMap(({ test }) => test).map(({ directory }) => directory)).toEqual([
        'packages/cli',
        'packages/core',
      ]);
      expect(commandsWithDependencies(wanted, all, 'setup')).toMatchObject([{ directory: '.' }]);
    },
  );
});

describe('the configuration', () => {
  it('replaces a phase for the whole repository, and keeps the detected set-up', async () => {
    const all = await detect(REPOSITORY, { test: 'cd web && xo && ava' });
    const wanted = affectedProjects(all, ['README.md']);
    const [test, ...others] = wanted.flatMap((project) => project.test);
    expect([test?.directory, others]).toEqual(['.', []]);
    expect(test?.parts?.map(({ script }) => script)).toEqual(['cd web && xo', 'cd web && ava']);
    expect(commandsWithDependencies(wanted, all, 'setup').map(({ directory }) => directory)).toEqual(['api', 'web']);
  });

  it('runs a top-level set-up before the detected tests of every project', async () => {
    const all = await detect(REPOSITORY, { setup: 'make install' });
    expect(
      commandsWithDependencies(
        all.filter(({ path }) => path === 'web'),
        all,
        'setup',
      ),
    ).toMatchObject([{ script: 'make install' }]);
  });

  it('still provides the package manager that a configured set-up uses', async () => {
    const { setup } = await only({ ...manifest(), 'pnpm-lock.yaml': '' }, { setup: 'pnpm install' });
    expect(setup).toMatchObject([{ provides: 'pnpm' }, { script: 'pnpm install' }]);
  });

  it('turns a phase off with false', async () => {
    expect(await only(tested('.'), { test: false })).toMatchObject({ test: [], configured: ['test'] });
  });

  it('uses the listed projects, and detects their unset phases', async () => {
    const project = await only(REPOSITORY, { projects: [{ path: './web/', setup: 'true' }] });
    expect(project).toMatchObject({
      path: 'web',
      setup: [{ script: 'true', directory: 'web' }],
      test: [{ script: 'npm test' }],
    });
  });

  it.each([['web'], ['.', 'web']])('runs a top-level test once, at the root, beside the entry %j', async (...paths) => {
    const all = await detect(REPOSITORY, { test: 'check', projects: paths.map((path) => ({ path, test: false })) });
    expect(affectedProjects(all, ['web/a.js']).flatMap(({ test }) => test)).toMatchObject([
      { script: 'check', directory: '.' },
    ]);
  });

  it.each([
    ['/etc', 'is absolute'],
    ['web/../..', 'contains `..`'],
    ['missing', 'is not a folder'],
  ])('rejects the path %s', async (path, message) => {
    await expect(detect(REPOSITORY, { projects: [{ path }] })).rejects.toThrow(message);
  });
});

it("runs the root's linter for a change in one project, and not the other projects", async () => {
  expect(await affected({ ...REPOSITORY, ...manifest({ scripts: { lint: 'eslint .' } }) }, ['api/a.go'])).toEqual([
    '.',
    'api',
  ]);
});

it('does not repeat the tests through a root Makefile that only calls the projects', async () => {
  const all = await detect({ ...REPOSITORY, Makefile: 'test:\n\tcd web && npm test\n\tcd api && go test ./...\n' });
  expect(all.flatMap(({ test }) => test).map(({ directory }) => directory)).toEqual(['api', 'ui', 'web']);
});

it('gives up, with a message, on Make variables that expand endlessly', async () => {
  const levels = Array.from({ length: 10 }, (_, level) => `V${level} = ${`$(V${level + 1})`.repeat(20)}\n`);
  await expect(detect({ Makefile: `${levels.join('')}test:\n\t$(V0)\n` })).rejects.toThrow(
    'refer to each other too often',
  );
});

it('reads a workspace of 500 packages', async () => {
  const packages = Array.from({ length: 500 }, (_, index) =>
    tested(`packages/p${index}`, { name: `p${index}`, dependencies: { [`p${index - 1}`]: '*' } }),
  );
  const tree = Object.assign(manifest({ workspaces: ['packages/*'] }), ...packages);
  expect(await affected(tree, ['packages/p498/a.js'])).toEqual(['.', 'packages/p498', 'packages/p499']);
});
