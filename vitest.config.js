import { defineConfig } from 'vitest/config';

/** These start the built product or real toolchains, and take most of the time. `npm run test:quick` leaves them out. */
const SLOW = ['test/{e2e,soak,support}/**', 'test/**/real-tools.test.ts', 'test/workspace/toolchains.test.ts'];

export default defineConfig(({ mode }) => ({
  test: {
    include: ['test/**/*.test.ts'],
    exclude: ['**/node_modules/**', ...(mode === 'quick' ? SLOW : [])],
    globalSetup: ['test/contracts/whole-run.js'],
    setupFiles: ['test/support/loopback-only.js', 'test/contracts/save-requests.js'],
    // Most tests wait on child processes, so more workers than cores still pay.
    maxWorkers: 3,
    testTimeout: 180_000,
    hookTimeout: 120_000,
  },
}));
