import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/simulation/main.ts'],
    setupFiles: ['test/support/loopback-only.js'],
    disableConsoleIntercept: true,
  },
});
