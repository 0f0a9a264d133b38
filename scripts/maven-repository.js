// Downloads what test/fixtures/maven needs, so that the tests can run Maven without reaching Maven Central.
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const repository = fileURLToPath(new URL('../node_modules/.cache/maven', import.meta.url));
const complete = join(repository, 'complete');

if (!existsSync(complete)) {
  const project = mkdtempSync(join(tmpdir(), 'sluice-maven-'));
  cpSync(fileURLToPath(new URL('../test/fixtures/maven', import.meta.url)), project, { recursive: true });
  const args = ['--batch-mode', '--quiet', `-Dmaven.repo.local=${repository}`, 'test'];
  const { status, error } = spawnSync('mvn', args, { cwd: project, stdio: 'inherit' });
  rmSync(project, { recursive: true, force: true });
  if (status === 0) writeFileSync(complete, '');
  else
    console.error(`The tests that run Maven cannot run: ${error ? 'Maven is not installed' : 'its downloads failed'}.`);
}
