import { execFileSync } from 'node:child_process';
import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { ROOT } from '../support/processes.ts';

test("the script that the README's commands start with installs the development packages, and then builds", () => {
  const manifest = { name: 'clone', type: 'module', devDependencies: { tool: 'file:tool' } };
  const { root, env } = localRepo({
    'package.json': JSON.stringify(manifest),
    'tool/package.json': JSON.stringify({ name: 'tool', version: '1.0.0' }),
    'tool/index.js': "console.log('Built with the tool');\n",
    'scripts/build.js': "import 'tool';\n",
  });
  for (const script of ['scripts/set-up.js', 'scripts/install.js']) cpSync(join(ROOT, script), join(root, script));
  const options = { cwd: root, env: { ...env, npm_config_offline: 'true' }, encoding: 'utf8' as const };
  execFileSync('npm', ['install', '--package-lock-only'], options);

  expect(execFileSync(process.execPath, ['scripts/set-up.js'], options)).toContain('Built with the tool');
}, 60_000);
