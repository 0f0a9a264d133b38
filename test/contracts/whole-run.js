// Vitest's global set-up. When the tests end, it holds all that they asked of a local GitHub against the real one's
// contracts, which are too large to load for each test file.
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export default function setUp(project) {
  const folder = mkdtempSync(join(tmpdir(), 'sluice-requests-'));
  project.provide('requestsFolder', folder);
  return async () => {
    const records = readdirSync(folder).map((name) => JSON.parse(readFileSync(join(folder, name), 'utf8')));
    rmSync(folder, { recursive: true });
    if (records.length === 0) return;
    // One test may be run without these packages. The whole suite may not: the checker's own tests need them.
    if (!existsSync(new URL('node_modules', import.meta.url)))
      return console.warn("Requests were not checked against GitHub's contracts. `npm test` installs those.");

    // Vitest prints what a teardown throws, but does not fail for it.
    const { exitCode } = process;
    process.exitCode = 1;
    const { passed, report } = (await import('./requests.js')).judge(records);
    console.log(report);
    if (passed) process.exitCode = exitCode;
  };
}
