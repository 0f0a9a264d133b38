import { execFile } from 'node:child_process';
import { cpSync, existsSync, readdirSync } from 'node:fs';
import { join, relative } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { runAction } from '../support/action.ts';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { cleanEnv, newFolder, ROOT, startNode } from '../support/processes.ts';
import { MODEL, reviewer, TYPO, UNTIDY } from '../support/samples.ts';

const run = (program, args, options) => promisify(execFile)(program, args, { env: cleanEnv(), ...options });

test('the packed tarball runs pr-review away from the checkout, with its templates, schemas and grammars', async () => {
  const [folder, source] = [newFolder(), newFolder()];
  // A copy, since packing would build again under the other tests.
  for (const name of ['dist', 'templates', 'schemas', 'app.yml', 'package.json'])
    cpSync(join(ROOT, name), join(source, name), { recursive: true });
  await run('npm', ['pkg', 'delete', 'scripts'], { cwd: source });
  await run('npm', ['pack', '--offline', '--pack-destination', folder], { cwd: source });
  await run('tar', ['-xzf', readdirSync(folder)[0]], { cwd: folder });
  expect(existsSync(join(folder, 'package/schemas'))).toBe(true);

  const models = await startModels();
  models.answer(reviewer());
  const repo = localRepo(TYPO, UNTIDY);
  const cli = relative(ROOT, join(folder, 'package/dist/cli.js'));
  const { code, stdout } = await startNode(cli, ['run', 'pr-review', '--model', MODEL], {
    cwd: repo.root,
    env: { ...repo.env, ...models.env },
  }).done;
  await models.close();
  expect([code, stdout]).toEqual([0, expect.stringContaining('No findings from claude-sonnet-5-5')]);
});

test('a release tag holds the bundle, and its Action starts with nothing installed', async () => {
  const repo = localRepo({ '.gitignore': 'dist\n' });
  for (const name of ['action', 'scripts', 'templates', 'package.json'])
    cpSync(join(ROOT, name), join(repo.root, name), { recursive: true });
  repo.commit({});
  cpSync(join(ROOT, 'dist'), join(repo.root, 'dist'), { recursive: true });
  await run('scripts/tag-release.sh', [], { cwd: repo.root, env: repo.env });
  expect(repo.git('ls-tree', 'HEAD', 'dist')).toBe('');

  const release = newFolder();
  repo.git('worktree', 'add', '--quiet', release, repo.git('tag'));
  const github = await startGitHub();
  const target = github.createRepo({ files: TYPO });
  const job = await runAction(github, target, target.openPull({ files: UNTIDY }).event('opened'), {
    launcher: relative(ROOT, join(release, 'action/main.js')),
  });
  await github.close();
  expect([job.outputs.status, existsSync(join(release, 'node_modules'))]).toEqual(['success', false]);
});

test('the demo finds three faults, and pushes a tested fix for two', async () => {
  const { code, stdout } = await startNode('scripts/demo.js', [], { env: cleanEnv({ HOME: undefined }) }).done;
  expect(code).toBe(0);
  expect(stdout).toContain('(sluice/fix/discounts) fix: mend 2 review findings in src/discount.js');
  expect(stdout).toContain('Passed with 1 finding.');
});
