import { defineConfig } from 'vitest/config';

// Vitest is only used to load the test support. Nothing is asserted, and a missed target is only printed.
export default defineConfig({
  test: {
    include: ['test/bench/main.ts'],
    setupFiles: ['test/support/loopback-only.js'],
    disableConsoleIntercept: true,
    testTimeout: 3_600_000,
  },
});
