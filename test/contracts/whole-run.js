// Vitest's global set-up. When the tests end, it validates every request that a local GitHub server received against
// GitHub's published schemas. The schemas are too large to load for each test file.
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
    // A single test can run without these packages. The whole suite fails without them, because requests.test.ts needs them.
    if (!existsSync(new URL('node_modules', import.meta.url)))
      return console.warn("Requests were not checked against GitHub's contracts. `npm test` installs those.");

    // Vitest prints an error that a teardown throws, but still exits with 0, so the exit code is set here.
    const { exitCode } = process;
    process.exitCode = 1;
    const { passed, report } = (await import('./requests.js')).validateRequests(records);
    console.log(report);
    if (passed) process.exitCode = exitCode;
  };
}
