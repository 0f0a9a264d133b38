import { biome } from '../linters/biome.ts';
import { type FormatterDefinition, toolOf } from './formatter.ts';

const OPTIONS = '--write --no-errors-on-unmatched --files-ignore-unknown=true --colors=off';

export const biomeFix: FormatterDefinition = {
  ...toolOf(biome),
  invokedAs: /^biome (lint|check|ci|format)\b/,
  fixesLint: true,
  formatsLayout: true,
  command: () => `biome check ${OPTIONS}`,
  rewrite: {
    add: OPTIONS,
    // `biome ci` cannot write. `biome check` does the same work and can.
    rename: { ci: 'check' },
    flags: /^--(write|fix|unsafe|apply|apply-unsafe|no-errors-on-unmatched)$/,
    valued: /^--(reporter|files-ignore-unknown|colors|threads)$/,
  },
  configOption: { name: /biome/, option: '--config-path' },
};
