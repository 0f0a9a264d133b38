import { defineConfig } from 'vitest/config';

/** Together these take longer than all the others, and CI has ten minutes. `npm run test:long` runs them. */
const LONG = [
  'e2e/app-{action,recovery,workers}',
  'e2e/{analysis,catalogue,commands,create,default-branch,eval,templates,versions}',
  'e2e/{bisect,broken-jobs,crashes,implement,insights,language-settings,proof,reviews,safety-limits,state-race}',
  'e2e/field-{big-changes,fixing,loops-and-secrets,models,posting,pull-requests}',
  'e2e/{insights-steering,language,mcp-server}',
  'support/github-git',
].map((name) => `test/${name}.test.ts`);

export default defineConfig(({ mode }) => ({
  test: {
    include: mode === 'long' ? LONG : ['test/**/*.test.ts'],
    exclude: ['**/node_modules/**', ...(mode === 'short' ? LONG : [])],
    globalSetup: ['test/contracts/whole-run.js'],
    setupFiles: ['test/support/loopback-only.js', 'test/contracts/save-requests.js'],
    // Most tests wait on child processes, so more workers than cores still pay.
    maxWorkers: 3,
    testTimeout: 180_000,
    hookTimeout: 120_000,
  },
}));
