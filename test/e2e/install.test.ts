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
import { LINT_WARNING, MODEL, scriptedReviewer, TYPO } from '../support/samples.ts';

const run = (program, args, options) => promisify(execFile)(program, args, { env: cleanEnv(), ...options });

test('the packed tarball runs pr-review outside the checkout, and includes the templates, schemas and grammars', async () => {
  const folder = newFolder();
  const source = newFolder();
  // Pack a copy, because packing rebuilds dist/, which other tests are using.
  for (const name of ['dist', 'templates', 'schemas', 'app.yml', 'package.json'])
    cpSync(join(ROOT, name), join(source, name), { recursive: true });
  await run('npm', ['pkg', 'delete', 'scripts'], { cwd: source });
  await run('npm', ['pack', '--offline', '--pack-destination', folder], { cwd: source });
  await run('tar', ['-xzf', readdirSync(folder)[0]], { cwd: folder });
  expect(existsSync(join(folder, 'package/schemas'))).toBe(true);

  const models = await startModels();
  models.answer(scriptedReviewer());
  const repo = localRepo(TYPO, LINT_WARNING);
  const cli = relative(ROOT, join(folder, 'package/dist/cli.js'));
  const { code, stdout } = await startNode(cli, ['run', 'pr-review', '--model', MODEL], {
    cwd: repo.root,
    env: { ...repo.env, ...models.env },
  }).done;
  await models.close();
  expect(code).toBe(0);
  expect(stdout).toContain('No findings from claude-sonnet-5-5');
});

test('a release tag contains the bundle, so its Action starts without installing anything', async () => {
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
  const job = await runAction(github, target, target.openPull({ files: LINT_WARNING }).event('opened'), {
    launcher: relative(ROOT, join(release, 'action/main.js')),
  });
  await github.close();
  expect(job.outputs.status).toBe('success');
  expect(existsSync(join(release, 'node_modules'))).toBe(false);
});

test('the demo finds three problems, and commits a tested fix for two of them', async () => {
  const { code, stdout } = await startNode('scripts/demo.js', [], { env: cleanEnv({ HOME: undefined }) }).done;
  expect(code).toBe(0);
  expect(stdout).toContain('(sluice/fix/discounts) fix: resolve 2 review findings in src/discount.js');
  expect(stdout).toContain('Passed, with 1 problem to look at');
});
