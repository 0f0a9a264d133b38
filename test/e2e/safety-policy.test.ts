import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { findNode, leftOutText, stateHistory } from '../support/outputs.ts';
import { checkPipeline, commandNode, REVIEW } from '../support/pipelines.ts';
import { newFolder } from '../support/processes.ts';
import { chain, LINT_WARNING, NODE_PROJECT, TIDY } from '../support/samples.ts';
import { useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();

const editingNode = (lines) => commandNode('write', lines.join('\n'), { writes: true });

describe('files that a command leaves behind', () => {
  test('symbolic links, nested repositories, pipes and git settings stay out of the patch, and affect nothing outside it', async () => {
    const outside = newFolder();
    writeFileSync(join(outside, 'a.txt'), 'outside\n');
    const commands = [
      `ln -s ${outside} link`,
      `rm -r lib && ln -s ${outside} lib`,
      'git init -q nested && echo x > nested/x.txt',
      'mkdir piped && mkfifo piped/.gitignore && echo y > piped/y.txt',
      `git config core.fsmonitor "touch ${outside}/ran"; git config filter.x.clean "touch ${outside}/ran"`,
      'echo changed > locked/b.txt && chmod 000 locked',
      'rm -r .github && echo gone > .github',
    ];
    const { open } = createScenario(
      checkPipeline(
        chain(
          editingNode(commands),
          commandNode('look', 'git status --short && ! test -e link -o -e nested && ls .github/sluice.yml'),
        ),
      ),
      { base: { 'lib/a.txt': 'inside\n', 'locked/b.txt': 'b\n', '.gitattributes': '* filter=x\n' } },
    );
    const { result } = await open();

    expect(result.nodes.map(({ summary }) => summary)).toEqual(['Exited with code 0', 'Exited with code 0']);
    expect(result.patch.files.map(({ path }) => path)).toEqual(['lib/a.txt', 'locked/b.txt', 'piped/y.txt']);
    expect(leftOutText(result)).toMatch(/link: it is a link/);
    expect(leftOutText(result)).toMatch(/\.github: it would displace a file that has to stay/);
    expect(readdirSync(outside)).toEqual(['a.txt']);
  });

  test('.gitattributes hides no change from the scanner, and alters no byte that is tested or pushed', async () => {
    const attributes = '* binary export-ignore\nnotes.txt text eol=crlf ident working-tree-encoding=UTF-16\n';
    const exact = `printf 'the $Id$\\n' | cmp - notes.txt`;
    const { repo, pr, open } = createScenario(
      checkPipeline([
        { id: 'scan', type: 'SecurityScanner' },
        ...chain(TIDY.format, { ...TIDY.test, config: { test_command: exact, test_head: false } }, TIDY.publish),
      ]),
      { files: { '.gitattributes': attributes, 'notes.txt': 'teh $Id$\n', 'a.js': `// npm_${'Ab3dE9'.repeat(6)}\n` } },
    );
    const { result } = await open();

    expect(result.findings).toMatchObject([{ path: 'a.js', source: 'secretlint' }]);
    expect(repo.read(pr.head(), 'notes.txt')).toBe('the $Id$\n');
  });

  test('a fix that empties a test needs approval, even if it makes the file binary', async () => {
    const { pr, open } = createScenario(
      checkPipeline(chain(editingNode([`printf '// \\0\\n' > test/cart.test.js`]), TIDY.test, TIDY.publish)),
      { base: NODE_PROJECT },
    );
    const head = pr.head();

    expect((await open()).result.waiting[0].reasons).toEqual([
      expect.stringMatching(/deletes or disables tests.*cart\.test\.js/),
    ]);
    expect(pr.head()).toBe(head);
  });
});

describe('command_policy', () => {
  test('allows the built-in lint, format and test commands by program name, and reports each refused command', async () => {
    const allow = {
      CodeReviewer: ['eslint'],
      LintFixer: ['eslint'],
      TestRunner: ['npm test'],
      Command: ['echo', 'rm'],
    };
    const { repo, open, report } = createScenario(
      checkPipeline(
        [
          ...chain(
            REVIEW,
            { id: 'lint', type: 'LintFixer' },
            { id: 'test', type: 'TestRunner', config: { test_head: false } },
          ),
          commandNode('unlisted', 'echo hello && touch x'),
          commandNode('blocked', 'echo "$(rm -rf src)"'),
        ],
        { command_policy: { allow, blocked: ['rm -rf'] } },
      ),
      { base: NODE_PROJECT, files: LINT_WARNING },
    );
    const { result } = await open();

    expect(result.nodes.filter(({ status }) => status === 'success').map(({ id }) => id)).toEqual([
      'review',
      'lint',
      'test',
    ]);
    expect(result.patch).toMatchObject({ tests: 'passed', files: [{ path: 'src/tax.js' }] });
    for (const [id, reason] of [
      ['unlisted', '`touch x` is not allow-listed'],
      ['blocked', '`rm -rf src` matches `rm -rf`'],
    ]) {
      expect(findNode(result, id).error.kind).toBe('refused');
      expect(stateHistory(repo)).toContain(reason);
      expect(report()).toContain(reason);
    }
  });
});
