import type { LinterDefinition } from './linter.ts';

const BIOME_OPTIONS =
  '--reporter=rdjson --max-diagnostics=none --no-errors-on-unmatched --files-ignore-unknown=true --colors=off';

export const biome: LinterDefinition = {
  name: 'biome',
  invokedAs: /^biome (lint|check|ci)\b/,
  npm: '@biomejs/biome',
  sourceFiles: /\.([cm]?[jt]sx?|jsonc?|css|graphql|gql|vue|svelte|astro|html)$/,
  settings: /\.grit$/,
  configuration: (folder) => folder.find(/^\.?biome\.jsonc?$/),
  command: () => `biome lint ${BIOME_OPTIONS} .`,
  format: 'rdjson',
  repeat: {
    add: BIOME_OPTIONS,
    flags: /^--(write|fix|unsafe|apply|apply-unsafe|no-errors-on-unmatched|verbose)$/,
    withValue: /^--(reporter|max-diagnostics|files-ignore-unknown|colors)$/,
  },
};
