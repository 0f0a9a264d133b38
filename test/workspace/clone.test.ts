import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { resolveDiagnostics } from '../../src/toolchain/reports/diagnostic.ts';
import { openCheckoutPool } from '../../src/workspace/checkout-pool.ts';
import { resolveSubmoduleUrl } from '../../src/workspace/clone/submodules.ts';
import { createRepository } from '../../src/workspace/repository.ts';
import { openSandbox } from '../../src/workspace/sandbox/sandbox.ts';
import { treeFiles } from '../../src/workspace/tree-files.ts';
import { submoduleFiles } from '../support/checkout.ts';
import { makeCommit } from '../support/github/git/commits.ts';
import { cleanEnv, newFolder } from '../support/processes.ts';

const env = cleanEnv();
const resource_limits = { timeout_seconds: 60, max_memory_mb: 1024, max_processes: 100, max_output_mb: 1 };
const sandbox = await openSandbox({
  env,
  settings: { env: [], resource_limits },
  network: false,
  credentials: [],
  hidden: [],
});

function newRepository(files) {
  const repository = createRepository(join(newFolder(), 'code.git'), { env });
  const commit = makeCommit(repository.folder, { files });
  execFileSync('git', ['update-ref', 'refs/heads/main', commit], { cwd: repository.folder, env });
  return { repository, commit, url: repository.folder };
}

/** Opens a checkout pool for a pull request that makes `change` to a default branch with `files`. */
function pullRequest(files, change = { 'change.txt': 'new\n' }) {
  const { repository, commit: base, url } = newRepository(files);
  const head = makeCommit(repository.folder, { parent: base, files: change });
  const [notices, fetches] = [new Set(), []];
  const origin = {
    name: 'shop',
    url,
    branch: 'feature',
    baseBranch: 'main',
    defaultCommit: async () => base,
    async fetchAll() {
      fetches.push('history');
      return { packed: `${base} refs/remotes/origin/main\n` };
    },
    submodules: {
      baseUrl: url,
      advice: '',
      async remotesFor(address) {
        fetches.push(address);
        return [{ url: address, env: async () => ({}) }];
      },
    },
  };
  const notice = (message) => notices.add(message);
  const pool = openCheckoutPool({
    repository,
    head,
    origin,
    notice,
    parent: newFolder(),
    sandbox: async () => sandbox,
  });
  onTestFinished(pool.close);
  const withCheckout = (work, { setup, ...request } = {}) =>
    pool.withCheckout(
      {
        tree: head,
        setup: setup && { commands: [{ script: setup }], tree: head },
        signal: new AbortController().signal,
        ...request,
      },
      work,
    );
  const run = (script, request) => withCheckout(async (folder) => (await folder.run({ script })).log, request);
  const edit = (script) => withCheckout((folder) => folder.run({ script }).then(() => folder.captureTree()));
  const stored = async (tree, path) => (await repository.git.bytes(['cat-file', 'blob', `${tree}:${path}`])).toString();
  const changed = (tree) => repository.git.text(['diff-tree', '-r', '--name-only', head, tree]);
  return { files: treeFiles(repository, head), base, head, notices, fetches, withCheckout, run, edit, stored, changed };
}

describe('the git folder', () => {
  test('history is fetched once, and only when a command runs', async () => {
    const { withCheckout, run, fetches } = pullRequest({ a: 'a\n' });
    await withCheckout((folder) => folder.read('a'));
    expect(fetches).toEqual([]);
    await Promise.all([run('true'), run('true')]);
    expect(fetches).toEqual(['history']);
  });

  test('a patched tree is a clean commit on the head, and the merge base is on the base branch', async () => {
    const { run, edit, base, head } = pullRequest({ a: 'a\n' });
    const tree = await edit('echo b > a');
    expect(await run('git status -s; git rev-parse HEAD~; git show HEAD:a', { tree })).toBe(`${head}\nb\n`);
    const script = 'git status -s; git branch --show-current; git rev-parse HEAD';
    expect(await run(script, { tree: base, commit: base })).toBe(`main\n${base}\n`);
  });

  test("set-up's git settings and hooks reach every checkout, and a later command's do not", async () => {
    const { withCheckout, run } = pullRequest({ a: 'a\n' });
    const setup = 'git config core.hooksPath .husky/_ && echo hook > .git/hooks/pre-push && touch .git/index.lock';
    const script = 'git config core.hooksPath; cat .git/hooks/pre-push; git tag; git commit -qm x --allow-empty';
    const inCopy = await withCheckout(
      async (folder) => {
        await folder.run({ script: 'git config core.hooksPath other; git tag stray' });
        return run(script, { setup });
      },
      { setup },
    );
    expect([inCopy, await run(script, { setup })]).toEqual(['.husky/_\nhook\n', '.husky/_\nhook\n']);
  });

  test('modes and links are as committed, and what set-up puts in tracked or empty folders stays', async () => {
    const { withCheckout, run } = pullRequest({
      'bin/run': { mode: '100755', content: 'echo ran\n' },
      link: { mode: '120000', content: 'bin/run' },
    });
    const setup = 'mkdir -p empty/inner; echo built > bin/tool';
    const script = './link; cat bin/tool; ls empty';
    const inCopy = await withCheckout(() => run(script, { setup }), { setup });
    expect([inCopy, await run(script, { setup })]).toEqual(['ran\nbuilt\ninner\n', 'ran\nbuilt\ninner\n']);
  });

  test('a submodule that set-up cloned itself still works for later commands', async () => {
    const library = newRepository({ a: 'a\n' });
    const { run } = pullRequest({ b: 'b\n' }, submoduleFiles({ lib: [library.url, library.commit] }));
    const setup =
      'git init -q --separate-git-dir "$PWD/.git/own" lib; mkdir .git/modules; mv .git/own .git/modules/lib; echo "gitdir: ../.git/modules/lib" > lib/.git';
    expect(await run('git -C lib rev-parse --is-inside-work-tree', { setup })).toBe('true\n');
  });

  test('links that a command leaves in .git are not written through', async () => {
    const { run } = pullRequest({ a: 'a\n' });
    const outside = newFolder();
    await run(`rm -r .git/info .git/refs; ln -s ${outside} .git/info; ln -s ${outside} .git/refs`);
    await run(`rm -r .git; ln -s ${outside} .git`);
    expect([await run('git status -sb'), readdirSync(outside)]).toEqual([expect.stringMatching(/^## feature/), []]);
  });
});

describe('attributes', () => {
  const BATCH = { '.gitattributes': '*.bat text eol=crlf\n', 'run.bat': 'a\nb\n' };

  test('a formatter that wants CRLF finds nothing to fix, and its real fix is stored with LF', async () => {
    const { run, edit, stored, changed } = pullRequest(BATCH);
    expect(await run('git status -s; cat run.bat')).toBe('a\r\nb\r\n');
    expect(await changed(await edit(String.raw`printf 'a\r\nb\r\n' > run.bat`))).toBe('');
    expect(await stored(await edit(String.raw`printf 'a\r\nc\r\n' > run.bat`), 'run.bat')).toBe('a\nc\n');
  });

  test('tests see a captured tree as a fresh clone would, not as the formatter wrote it', async () => {
    const { run, edit } = pullRequest(BATCH);
    const tree = await edit(String.raw`printf 'c\n' | tee run.bat > new.bat`);
    expect(await run('cat run.bat new.bat', { tree })).toBe('c\r\nc\r\n');
  });

  test('a file that was committed with CRLF despite `text` does not change by itself', async () => {
    const { withCheckout, run, edit, changed } = pullRequest({ '.gitattributes': '*.txt text\n', 'old.txt': 'a\r\n' });
    expect(await run('touch old.txt; git status -s')).toBe('');
    expect(await changed(await edit('touch old.txt'))).toBe('');
    expect(
      await withCheckout((folder) => folder.run({ script: 'touch old.txt' }).then(folder.listModifiedFiles)),
    ).toEqual([]);
  });

  test('nested files, macros, ident and encodings apply as in a clone by git', async () => {
    const paths = ['a.txt', 'w [1]/a.txt', 'w [1]/d/a.txt', 'w [1]/top.md', 'w [1]/d/top.md', 'w [1]/r w.txt'];
    const files = {
      '.gitattributes': '[attr]dos text eol=crlf\n*.c ident\n*.ps1 working-tree-encoding=UTF-16LE\n',
      'w [1]/.gitattributes': '# Windows\n*.txt dos\n/top.md dos\n"r w.txt" binary\n',
      'id.c': '$Id$\n',
      'a.ps1': 'a\n',
      ...Object.fromEntries(paths.map((path) => [path, 'a\n'])),
    };
    const script =
      'git clone -q . "$TMPDIR/plain" && diff -r -x .git . "$TMPDIR/plain"; git status -s; grep -rlP "\\r" w*';
    const lines = (await pullRequest(files).run(script)).trim().split('\n');
    expect(lines.sort()).toEqual(['w [1]/a.txt', 'w [1]/d/a.txt', 'w [1]/top.md']);
  });

  test("a pull request's own attributes convert nothing, and the report says so", async () => {
    const attributes = '[attr]text ident\n*.bat -text\n*.c ident eol=crlf filter=x\n';
    const { run, notices } = pullRequest(BATCH, { '.gitattributes': attributes, 'a.c': '$Id$\n', 'b.bat': '$Id$\n' });
    expect(await run('git status -s; cat a.c b.bat')).toBe('$Id$\n$Id$\r\n');
    expect([...notices]).toEqual([expect.stringContaining("follow the default branch's .gitattributes")]);
  });

  test("a linter's fix is used only where the file on disk is the stored file", async () => {
    const { withCheckout, files } = pullRequest({ ...BATCH, 'run.sh': 'a\nb\n' });
    const at = (path, offset) => {
      const edit = { start: { offset }, end: { offset: offset + 1 }, unit: 'byte', text: 'c' };
      return { path, severity: 'low', message: 'Use c.', position: { start: { offset }, unit: 'byte' }, edits: [edit] };
    };
    const found = await withCheckout((folder) =>
      resolveDiagnostics([at('run.bat', 3), at('run.sh', 2)], 'tool', files, folder),
    );
    expect(found.map(({ line, fix }) => [line, fix])).toEqual([
      [2, undefined],
      [2, [{ start: 2, end: 3, text: 'c' }]],
    ]);
  });

  test('files in Git LFS are reported as pointers', async () => {
    const { run, notices } = pullRequest({ '.gitattributes': '*.psd filter=lfs -text\n' });
    await run('true');
    expect([...notices]).toEqual([expect.stringContaining('Git LFS (*.psd) are pointers')]);
  });
});

describe('submodules', () => {
  test('files that set-up builds in a submodule reach every checkout, but files that a test leaves there do not', async () => {
    const library = newRepository({ 'lib.c': 'source\n' });
    const { withCheckout, run, edit, changed } = pullRequest(
      submoduleFiles({ 'deps/lib': [library.url, library.commit] }),
    );
    const setup = 'git submodule update --init --recursive && echo built > deps/lib/lib.o';
    const script = 'cat deps/lib/*';
    expect(await withCheckout(() => run(script, { setup }), { setup })).toBe('source\nbuilt\n');
    await run('echo spoiled | tee deps/lib/lib.c > deps/lib/stray', { setup });
    expect(await run(script, { setup })).toBe('source\nbuilt\n');
    expect(await changed(await edit('true'))).toBe('');
  });

  test('a URL that a newer commit of a submodule adds is not fetched', async () => {
    const [library, other] = [newRepository({ a: 'a\n' }), newRepository({ b: 'b\n' })];
    const files = submoduleFiles({ inner: [other.url, other.commit] });
    const newer = makeCommit(library.url, { parent: library.commit, files });
    const { run, notices, fetches } = pullRequest(
      submoduleFiles({ lib: [library.url, library.commit] }),
      submoduleFiles({ lib: [library.url, newer] }),
    );
    expect(await run('cat lib/a; ls lib/inner')).toBe('a\n');
    expect(fetches).not.toContain(other.url);
    expect([...notices]).toEqual([
      expect.stringMatching(/^The submodule lib\/inner is empty. Its URL was not fetched/),
    ]);
  });

  test.each([
    ['../lib.git', 'https://example.com/acme/shop.git', 'https://example.com/acme/lib.git'],
    ['../../other/lib', 'git@example.com:acme/shop.git', 'git@example.com:other/lib'],
    ['../../../../lib', 'https://example.com/acme/shop', 'https://example.com/lib'],
    ['./lib', '/code/shop', '/code/shop/lib'],
  ])('%s from %s is %s', (url, base, resolved) => expect(resolveSubmoduleUrl(url, base)).toBe(resolved));
});
