import { defineConfig } from 'vitest/config';

// Vitest only loads the test support here: nothing is asserted, and a miss is printed as a miss.
export default defineConfig({
  test: {
    include: ['test/bench/main.ts'],
    setupFiles: ['test/support/loopback-only.js'],
    disableConsoleIntercept: true,
    testTimeout: 3_600_000,
  },
});
