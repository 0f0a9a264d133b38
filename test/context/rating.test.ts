import { expect, test } from 'vitest';
import { type ChangeRating, rateChange } from '../../src/context/rating.ts';
import { createSources, type Edits, repeat } from './fixtures.ts';

async function rate(before: Edits, after: Edits, ignore: string[] = []): Promise<ChangeRating> {
  return rateChange({ ...(await createSources(before, after)), ignore });
}

const steps = (count: number): string => repeat(count, (n) => `step(${n});\n`);

test.each([
  [1, 'trivial', 'fast', 'shallow'],
  [30, 'simple', 'fast', 'standard'],
  [200, 'moderate', 'standard', 'standard'],
  [900, 'complex', 'premium', 'deep'],
])('%i lines of code are %s', async (lines, level, tier, depth) => {
  expect(await rate({}, { 'a.ts': steps(lines) })).toMatchObject({ level, tier, depth, risks: [] });
});

test('documentation, lockfiles, comments and ignored files do not count', async () => {
  const after = {
    'docs/auth.md': steps(3000),
    'package-lock.json': steps(3000),
    'auth.ts': '// The password.\n'.repeat(900),
    'vendor/login.ts': steps(3000),
  };
  expect(await rate({}, after, ['vendor/'])).toMatchObject({ tier: 'fast', reason: 'trivial: no code to review' });
});

test.each([
  ['security', 'a.py', '', 'subprocess.run(text, shell=True)'],
  ['security', '.github/workflows/ci.yml', 'on: push', 'on: pull_request_target'],
  ['auth', 'a.ts', '', 'checkJWTClaims(user);'],
  ['auth', 'a.py', 'require_admin(user)\ngo()', 'go()'],
  ['auth', 'src/auth/a.ts', 'a < b;', 'a <= b;'],
  ['external API', 'a.go', 'package a', 'package a\nvar r, _ = http.Get(url)'],
  ['data mutation', 'a.ts', '', "run('DELETE FROM users');"],
  ['data mutation', 'migrations/1.py', '', 'step()'],
  ['breaking change', 'a.ts', 'export function one() {}', 'function one() {}'],
  ['breaking change', 'a.py', 'def one(\n    a,\n): pass', 'def one(\n    a,\n    b,\n): pass'],
  ['breaking change', 'a.go', 'func One(a, b int) {}', 'func One(a int) {}'],
  ['new library', 'package.json', '{}', '{ "dependencies": { "left-pad": "1" } }'],
  ['new library', 'pyproject.toml', '[project]\ndependencies = [\n]', '[project]\ndependencies = [\n  "rich>=1",\n]'],
  ['new library', 'go.mod', 'module a', 'module a\nrequire example.com/b v1.0.0'],
  ['new library', 'requirements.txt', 'a==1', 'a==1\nb==2'],
  ['concurrency', 'a.go', 'func a() {\n}', 'func a() {\n\tgo work(1)\n}'],
])('sees %s in %s, and does not route it to the cheapest tier', async (risk, path, before, after) => {
  const rating = await rate({ [path]: `${before}\n` }, { [path]: `${after}\n` });
  expect(rating).toMatchObject({ level: 'trivial', tier: 'standard', risks: [{ risk, path }] });
  expect(rating.reason).toMatch(new RegExp(`^trivial: \\d changed lines? in 1 file; risk: ${risk}$`));
});

test.each([
  ['an author', 'authors.ts', '', 'const author = post.authorName + url.authority;'],
  ['everyday words', 'a.ts', '', 'cache.delete(tokens[0]); await block.hash; pattern.exec(text);'],
  ['prose', 'a.py', '', 'def a():\n    """No password, no\n    mutex."""\n    say("login")  # auth'],
  ['a test', 'test/auth.test.ts', '', 'await fetch(login);'],
  ['an optional parameter', 'a.ts', 'export function a(b: Map<K, V>) {}', 'export function a(b: Map<K, V>, c = 1) {}'],
  ['a re-exported name', 'a.ts', 'export function one() {}', "export { one } from './b.ts';"],
  ['a private function', 'a.py', 'def _one(): pass', 'x = 1'],
  ['an upgrade', 'package.json', '{ "dependencies": { "jwt": "1" } }', '{ "dependencies": { "jwt": "2" } }'],
  ['a broken manifest', 'package.json', '{}', '{ "a'],
])('finds no risk in %s', async (_, path, before, after) => {
  expect((await rate({ [path]: `${before}\n` }, { [path]: `${after}\n` })).risks).toEqual([]);
});
