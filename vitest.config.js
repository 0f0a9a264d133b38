import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    globalSetup: ['test/contracts/whole-run.js'],
    setupFiles: ['test/support/loopback-only.js', 'test/contracts/save-requests.js'],
    // Most tests wait on child processes, so more workers than cores still pay.
    maxWorkers: 3,
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
