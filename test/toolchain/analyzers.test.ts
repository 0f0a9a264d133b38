import { describe, expect, it } from 'vitest';
import type { Observation } from '../../src/engine/finding.ts';
import type { Analyzer } from '../../src/pipeline/configuration.ts';
import { appliesTo, findLinters, runLinter } from '../../src/toolchain/analyzers.ts';
import { type Checkout, checkout, filesOf, fixture, spliced, works } from './checkout.ts';

const ODD_NAMES = ['-x.js', '[id]*.js', 'docs/é b.js', `it's "$(odd)".js`];
const oddFiles = Object.fromEntries(ODD_NAMES.map((name) => [name, 'debugger;\n']));
const AWKWARD = '\uFEFFconst e = "😀";\r\n"😀"; let a = 1; export { a, e };\r\n';

async function lint(repository: Checkout, paths = repository.paths): Promise<Observation[]> {
  const [linter] = await findLinters(repository.files, undefined);
  if (!linter) throw new Error('No linter was found');
  return runLinter(linter, { ...repository, paths });
}

describe('finding linters', () => {
  it('takes those that the repository configures, each for its kind of file', async () => {
    const files = filesOf({ 'eslint.config.mjs': '', 'biome.jsonc': '', 'pyproject.toml': '[tool.ruff.lint]\n' });
    const linters = await findLinters(files, undefined);
    const concerned = (path: string): string[] => linters.filter((l) => appliesTo(l, [path])).map((l) => l.name);
    expect(['a.ts', 'a.py', 'a.md', 'package-lock.json'].map(concerned)).toEqual([
      ['eslint', 'biome'],
      ['ruff'],
      [],
      [],
    ]);
  });

  it('takes none when the configuration lists none', async () => {
    expect(await findLinters(filesOf({ 'biome.json': '{}' }), [])).toEqual([]);
  });
});

describe('built-in linters', () => {
  it('reads ESLint on odd names, passes over ignored files and places its fixes exactly', async () => {
    const config = 'export default [{ignores:["skip.js"]},{rules:{"prefer-const":"error","no-debugger":"warn"}}];';
    const tree = { 'eslint.config.mjs': config, ...oddFiles, 'a.js': AWKWARD, 'skip.js': 'debugger', 'b.ts': 'x' };
    const found = await lint(checkout({ ...tree, 'i-unchanged.js': 'debugger' }), [...Object.keys(tree), 'gone.js']);
    expect(found.filter((f) => f.severity === 'medium').map((f) => f.path)).toEqual(ODD_NAMES);
    const errors = found.filter((f) => f.severity !== 'medium');
    expect(errors).toMatchObject([{ path: 'a.js', line: 2, severity: 'high', rule: 'prefer-const', source: 'eslint' }]);
    expect(spliced(AWKWARD, errors[0]?.fix)).toBe(AWKWARD.replace('let', 'const'));
  });

  it('reads Biome, and takes none of its fixes, as its report does not mark the unsafe ones', async () => {
    const config = '{"files":{"includes":["**","!skip.js"]}}';
    const repository = checkout({ 'biome.json': config, ...oddFiles, 'a.js': AWKWARD, 'skip.js': 'debugger' });
    const found = await lint(repository);
    expect(new Set(found.map((f) => f.path))).toEqual(new Set([...ODD_NAMES, 'a.js']));
    expect(found).toContainEqual(expect.objectContaining({ path: 'a.js', line: 2, rule: 'lint/style/useConst' }));
    expect(found.filter((f) => f.fix)).toEqual([]);
    expect(await lint(repository, ['skip.js'])).toEqual([]);
  });

  it.each([
    ['eslint.config.mjs', 'throw new Error("no such plugin")', /eslint failed \(exit code 2\)[\s\S]*no such plugin/],
    ['biome.json', '{"nonsense":1}', /biome failed[\s\S]*nonsense/],
  ])('fails with the log when %s is broken', async (name, text, message) => {
    await expect(lint(checkout({ [name]: text, 'a.js': '' }))).rejects.toThrow(message);
  });

  it.runIf(works('ruff --version'))('has Ruff report, and change nothing, even if it is set only to fix', async () => {
    const repository = checkout({ 'ruff.toml': 'fix-only = true\nlint.select = ["F401"]\n', 'a.py': 'import os\n' });
    expect(await lint(repository)).toMatchObject([{ path: 'a.py', line: 1, rule: 'F401' }]);
    expect(repository.text('a.py')).toBe('import os\n');
  });

  it('says what to do when the program is missing', async () => {
    const repository = checkout({ 'ruff.toml': '', 'a.py': '' }, { PATH: '/nonexistent' });
    await expect(lint(repository)).rejects.toThrow(/ruff is not installed.*setup:/);
  });

  it("gives the repository's own program every path once, in scripts that fit the system's limit", async () => {
    const paths = Array.from({ length: 700 }, (_, index) => `${'é'.repeat(100)}${index}.py`);
    const ruff = `#!/bin/sh\nprintf '%s\\n' "$@" >> given; echo '[]'`;
    const repository = checkout({ 'ruff.toml': '', '.venv/bin/ruff': ruff });
    await lint(
      { ...repository, files: filesOf(Object.fromEntries(['ruff.toml', ...paths].map((p) => [p, '']))) },
      paths,
    );
    expect(repository.text('given').match(/(?<=^\.\/).+/gm)).toEqual(paths.toSorted());
    expect(Math.max(...repository.commands.map(({ script }) => Buffer.byteLength(script)))).toBeLessThan(64 * 1024);
  });
});

describe('configured analyzers', () => {
  const run = (command: string, format: Analyzer['format']): Promise<Observation[]> =>
    runLinter({ name: 'checker', command, format }, checkout({ report: fixture('analyzer.rdjson') }));

  it('reads a report between a banner and a closing line, whatever the exit code', async () => {
    expect(await run('echo "> app lint"; echo "[info] {go}"; cat report; echo Done; exit 2', 'rdjson')).toHaveLength(2);
  });

  it.each<[string, Analyzer['format'], RegExp]>([
    ['echo all good', 'sarif', /not SARIF[\s\S]*all good/],
    ['true', 'eslint', /not ESLint/],
    ['cat report', 'ruff', /not Ruff/],
    ['echo "[]"; exit 1', 'eslint', /names no finding/],
    ['exit 1', 'rdjson', /names no finding/],
    ['head -c 200 report', 'rdjson', /cut off/],
    ['cat report; exit 137', 'rdjson', /exit code 137/],
    [`echo '{"runs":[{"results":[],"invocations":[{"executionSuccessful":false}]}]}'`, 'sarif', /analysis failed/],
  ])('never takes `%s` for a clean %s report', async (command, format, message) => {
    await expect(run(command, format)).rejects.toMatchObject({
      kind: 'command_failed',
      message: expect.stringMatching(message),
    });
  });
});
