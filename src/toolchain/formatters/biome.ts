import { biome } from '../linters/biome.ts';
import type { FormatterDefinition } from './formatter.ts';

const OPTIONS = '--write --no-errors-on-unmatched --files-ignore-unknown=true --colors=off';

export const biomeFix: FormatterDefinition = {
  ...biome,
  invokedAs: /^biome (lint|check|ci|format)\b/,
  formatsLayout: true,
  command: () => `biome check ${OPTIONS}`,
  rewrite: {
    add: OPTIONS,
    // `biome ci` cannot write files. `biome check` does the same checks and can.
    rename: { ci: 'check' },
    flags: /^--(write|fix|unsafe|apply|apply-unsafe|no-errors-on-unmatched)$/,
    withValue: /^--(reporter|files-ignore-unknown|colors|threads)$/,
  },
  configOption: { name: /biome/, option: '--config-path' },
};
