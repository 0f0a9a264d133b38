import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import type { CommandPolicy } from '../../src/pipeline/config/configuration.ts';
import { type CommandToCheck, whyCommandIsRefused } from '../../src/policy/commands.ts';

function checkerFor(origin: CommandToCheck['origin'], policy: Partial<CommandPolicy>) {
  return (script: string): string | undefined =>
    whyCommandIsRefused({ script, origin, nodeType: 'TestRunner', policy: { allow: {}, blocked: [], ...policy } });
}

describe('with no policy', () => {
  it('runs anything from the configuration, and nothing from a model', () => {
    expect(checkerFor('configuration', {})('cat <<END\n$((1 + 1))\nEND')).toBeUndefined();
    expect(checkerFor('model', {})('npm test')).toContain('command_policy.allow.TestRunner');
  });
});

describe('an allow-list', () => {
  const refuse = checkerFor('configuration', { allow: { TestRunner: ['npm test'], '*': ['echo'], setup: ['make'] } });

  it.each([
    'npm test -- -t x',
    `"npm"   te's't`,
    'CI=1 npm test > out.txt 2>&1',
    'npm test \\\n  --silent # ; make',
    'echo "a; make" \'$(make)\' && (npm test | echo "$(echo $HOME)")',
    'if npm test; then echo ${A:-yes}; else echo no; fi',
    'for name in a b; do echo "$name"; done',
  ])('allows %j', (script) => expect(refuse(script)).toBeUndefined());

  it.each([
    'npm testx',
    'npm',
    './npm test',
    '"npm test"',
    'npm $TEST',
    'sudo npm test',
    ...[';', '&&', '||', '|', '&', '\n', '#x;', ' # note\n'].map((between) => `echo a${between}make`),
    'echo `make`',
    'echo "`make`"',
    'echo "a $(echo "$(make)")"',
    'A=$(make) npm test',
    'npm test > $(make)',
    'for a in $(make); do echo; done',
    'for a do make; done',
    '{ make; }',
  ])('refuses %j', (script) => expect(refuse(script)).toContain('is not allow-listed for TestRunner'));

  it.each([
    'echo "open',
    "echo 'open",
    'echo $(echo',
    'echo )',
    'echo <<END\n$(make)\nEND',
    'echo ${A:-$(make)}',
    "echo $'\\'' ; make",
    'echo $((1))',
    'echo <(make)',
    'echo &>log make',
    'echo() { make; }',
    'echo "$\\\n(make)"',
    'case a in a) make;; esac',
    `echo ${'$('.repeat(5000)}`,
  ])('refuses what it cannot read with certainty: %#', (script) => {
    expect(refuse(script)).toContain('cannot be checked');
  });

  it('allows nothing when it is empty, and does not restrict other node types', () => {
    expect(checkerFor('configuration', { allow: { TestRunner: [] } })('make')).toBeDefined();
    expect(checkerFor('configuration', { allow: { TestRunner: [''] } })('make')).toBeDefined();
    expect(checkerFor('configuration', { allow: { setup: ['npm ci'] } })('make')).toBeUndefined();
  });
});

describe('the blocked list', () => {
  const refuse = checkerFor('configuration', { blocked: ['curl', 'git push', 'rm -rf /', 'wget | python3'] });

  it.each([
    '/usr/bin/curl x',
    'c\\ur"l" x',
    'A=1 B=2 curl x',
    '2>/dev/null curl x',
    'git > log push',
    'env -i -u NAME A=1 curl x',
    "env -S 'curl x'",
    'sudo -u root nice -n 5 timeout -s KILL 10 git push origin',
    'echo x | xargs -n 1 curl',
    'echo push | xargs git',
    'find . -exec curl {} \\;',
    `bash -o pipefail -ec 'make; sh -c "git push"'`,
    'eval git push',
    "trap 'curl x' EXIT",
    '! curl x',
    '$PROGRAM x',
    '/usr/bin/cur? x',
    'git "$ACTION"',
    'git {push,origin}',
    'rm -rf /',
    'wget x | python3',
  ])('refuses %j', (script) => expect(refuse(script)).toContain('in command_policy.blocked'));

  it.each(['echo curl x | sh', 'bash -s a', 'bash -eo pipefail', 'sh -c "$A"', 'eval "$A"', 'alias a=curl'])(
    'refuses %j, which could run anything',
    (script) => expect(refuse(script)).toContain('cannot be checked'),
  );

  it.each([
    'curlie x',
    'echo curl',
    'git pushd',
    'git commit -m "git push"',
    'env A=1 grep curl README.md',
    'timeout 60 eslint src/*.js "$FILE"',
    'rm -rf dist/*',
    'bash -e scripts/check.sh',
    '[ -f a ] && wget x',
  ])('lets %j run', (script) => expect(refuse(script)).toBeUndefined());

  it('wins over the allow-list', () => {
    const both = checkerFor('model', { allow: { '*': ['git'] }, blocked: ['git push'] });
    expect(both('git status')).toBeUndefined();
    expect(both('git push -f')).toContain('`git push -f` matches `git push`');
  });

  it('gives up on endless wrappers', () => {
    expect(refuse(`${'env -i '.repeat(200)}true`)).toContain('too many commands');
  });
});

describe("a model's command", () => {
  const refuse = checkerFor('model', { allow: { TestRunner: ['npm test', 'grep'] } });

  it.each(['npm test -- -t "adds two"', "npm test 2>&1 | grep 'fail.*$'"])('may be %j', (script) => {
    expect(refuse(script)).toBeUndefined();
  });

  it.each([
    ['npm test "$(npm test)"', 'a substitution'],
    ['npm test `npm test`', 'a substitution'],
    ...['$HOME', '"${HOME}"', '*.js', '~/a', '{a,b}', '[ab]'].map((word) => [`npm test ${word}`, 'an expansion']),
    ['NODE_OPTIONS=x npm test', 'an assignment'],
    ['PATH=.; npm test', 'an assignment'],
    ...['> a', '2>>a', '< a', '>&a'].map((end) => [`npm test ${end}`, 'a redirection']),
    ['npm test; npm publish', '`npm publish` is not allow-listed'],
  ])('may not be %j', (script, reason) => expect(refuse(script)).toContain(reason));
});

it('never lets through a script in which the real shell runs a blocked command', () => {
  const pieces = [' ', ' ', ' ', ';', '\n', '"', "'", '\\', '`', '$(', '(', ')', '#', '&&', '|', '$', '{', '}', 'A='];
  const piece = fc.oneof(fc.constantFrom(...pieces), fc.constantFrom('mark', ' mark ', ': ', 'eval '));
  const refuse = checkerFor('configuration', { blocked: ['mark'] });
  const scripts = fc.sample(fc.array(piece, { minLength: 2, maxLength: 9 }), { seed: 7, numRuns: 2500 });
  const passed = scripts.map((parts) => parts.join('')).filter((script) => script.includes('mark') && !refuse(script));
  expect(passed.length).toBeGreaterThan(50);
  for (const script of passed) {
    const program = `PATH=/nonexistent; mark() { echo ran >&3; }\n${script}`;
    const { output } = spawnSync('/bin/sh', ['-c', program], { stdio: ['ignore', 'ignore', 'ignore', 'pipe'] });
    expect(String(output[3]), script).toBe('');
  }
});
