import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/soak/main.ts'],
    setupFiles: ['test/support/loopback-only.js'],
    disableConsoleIntercept: true,
  },
});
