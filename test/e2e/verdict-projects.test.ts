// Tests the verdict for several projects and other languages, through the built CLI and the real toolchains.
import { homedir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { sluiceFiles } from '../support/samples.ts';
import { BREAKING_CHANGE, HARMLESS_CHANGE, manifest, runInRepo, runOnChange, SHOP } from '../support/verdicts.ts';
import { available } from '../toolchain/checkout.ts';

const inFolder = (folder, files) =>
  Object.fromEntries(Object.entries(files).map(([path, text]) => [`${folder}/${path}`, text]));

describe('projects in folders', () => {
  const TWO_PROJECTS = { ...inFolder('web', SHOP), ...inFolder('api', SHOP) };

  it("tests a single project in its folder, and reports a failure's path relative to the repository root", async () => {
    const result = await runOnChange(inFolder('web', SHOP), inFolder('web', BREAKING_CHANGE));
    expect(result.outcome).toBe('failed');
    expect(result.node('test').result.failures[0].path).toBe('web/test/shop.test.js');
  });

  it('tests only the project that the change touches', async () => {
    expect((await runOnChange(TWO_PROJECTS, inFolder('web', HARMLESS_CHANGE))).node('test').result.passed).toBe(2);
  });

  it("tests one project although another's set-up fails, and reports both", async () => {
    const config = { projects: [{ path: 'api', setup: 'exit 1' }, { path: 'web' }] };
    const result = await runOnChange(
      { ...TWO_PROJECTS, ...sluiceFiles({ config }) },
      { ...inFolder('api', HARMLESS_CHANGE), ...inFolder('web', BREAKING_CHANGE) },
    );
    expect(result.unchecked).toHaveLength(1);
    expect(result.node('test').result.failed).toBe(1);
  });

  it("runs the root's tests too, since they may load the inner project's files", async () => {
    const root = { ...SHOP, 'src/shop.js': "export * from '../web/src/shop.js';\n" };
    const web = { 'web/package.json': SHOP['package.json'], 'web/src/shop.js': SHOP['src/shop.js'] };
    expect((await runOnChange({ ...root, ...web }, inFolder('web', BREAKING_CHANGE))).outcome).toBe('failed');
  });

  it.each([
    ['in a folder called tools', inFolder('tools', SHOP), inFolder('tools', BREAKING_CHANGE)],
    [
      'in scripts called test:NAME',
      { ...SHOP, 'package.json': manifest({ 'test:api': 'node --test' }) },
      BREAKING_CHANGE,
    ],
    [
      'in a workflow step called "Run tests"',
      {
        ...SHOP,
        'package.json': manifest({}),
        'verify.js': "import './test/shop.test.js';\n",
        '.github/workflows/ci.yml':
          'on: pull_request\njobs:\n  ci:\n    steps:\n      - { name: Run tests, run: node verify.js }\n',
      },
      BREAKING_CHANGE,
    ],
  ])('finds the tests %s', async (_where, base, change) => {
    expect((await runOnChange(base, change)).node('test').result.failed).toBe(1);
  });

  it('passes a change that deletes a whole project', async () => {
    const deleted = Object.fromEntries(Object.keys(inFolder('api', SHOP)).map((path) => [path, null]));
    expect((await runOnChange(TWO_PROJECTS, deleted)).outcome).toBe('passed');
  });

  it('runs the listed projects, with each command in its folder', async () => {
    const project = {
      path: 'tool',
      setup: 'touch installed',
      build: 'test -e installed && cp notes.txt built.txt',
      lint: 'test -e notes.txt',
      format: "sed -i 's/teh/the/' notes.txt",
      test: 'grep -q notes built.txt',
    };
    const base = { ...sluiceFiles({ config: { projects: [project] } }), 'tool/notes.txt': 'notes\n' };
    const result = await runOnChange(base, { 'tool/notes.txt': 'teh notes\n' });
    expect(result.outcome).toBe('passed');
    expect(result.node('review').status).toBe('success');
    expect(result.patch).toMatchObject({ files: [{ path: 'tool/notes.txt' }], tests: 'passed' });
  });
});

/** Each project has one test that already fails on main, and one that fails if `total` is broken. */
const LANGUAGES = [
  {
    name: 'Python',
    probe: 'python3 -m pytest --version',
    files: {
      'test_shop.py':
        'from shop import total\n\n\ndef test_total():\n    assert total(1, 2) == 3\n\n\ndef test_old():\n    assert 1 == 2\n',
    },
    path: 'shop.py',
    code: (sum) => `def total(a, b):\n    return ${sum}\n`,
    failing: { path: 'test_shop.py', line: 5 },
  },
  {
    name: 'Go',
    probe: 'go version',
    files: {
      'go.mod': 'module shop\n\ngo 1.20\n',
      'shop_test.go':
        'package shop\n\nimport "testing"\n\nfunc TestTotal(t *testing.T) {\n\tif Total(1, 2) != 3 {\n\t\tt.Fatal("wrong total")\n\t}\n}\n\nfunc TestOld(t *testing.T) { t.Fatal("old") }\n',
    },
    path: 'shop.go',
    code: (sum) => `package shop\n\nfunc Total(a, b int) int { return ${sum} }\n`,
    failing: { path: 'shop_test.go', line: 7 },
  },
  {
    name: 'Rust',
    probe: 'cargo --version',
    files: {
      'Cargo.toml': '[package]\nname = "shop"\nversion = "0.1.0"\nedition = "2021"\n',
      'tests/total.rs': '#[test]\nfn total() {\n    assert_eq!(shop::total(1, 2), 3);\n}\n',
      'tests/old.rs': '#[test]\nfn old() {\n    assert_eq!(1, 2);\n}\n',
    },
    path: 'src/lib.rs',
    code: (sum) => `pub fn total(a: i32, b: i32) -> i32 {\n    ${sum}\n}\n`,
    failing: { path: 'tests/total.rs', line: 3 },
  },
];

it.for(LANGUAGES)('$name: passes despite an old failure, and reports a new one', async (language, { skip }) => {
  const { probe, files, path, code, failing } = language;
  skip(!available(probe), `\`${probe}\` fails on this machine.`);
  const home = (name, folder) => ({ [name]: process.env[name] ?? join(homedir(), folder) });
  const env = {
    PATH: process.env.PATH,
    GOPROXY: 'off',
    ...home('RUSTUP_HOME', '.rustup'),
    ...home('PYENV_ROOT', '.pyenv'),
  };
  // The tests reach no registry, and these projects need nothing from one.
  const base = { ...files, ...sluiceFiles({ config: { setup: false } }), [path]: code('a + b') };
  const harmless = await runOnChange(base, { [path]: code('b + a') }, { env });
  expect(harmless.outcome).toBe('passed');
  expect(harmless.patch).toBeNull();
  expect(harmless.node('test').result.passed).toBe(1);

  harmless.repo.commit({ [path]: code('a - b') });
  const broken = await runInRepo(harmless.repo, { env });
  expect(broken.outcome).toBe('failed');
  expect(broken.node('test').result.failures).toContainEqual(expect.objectContaining(failing));
});
