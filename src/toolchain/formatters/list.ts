import { biomeFix } from './biome.ts';
import { black } from './black.ts';
import type { FormatterDefinition } from './formatter.ts';
import { gofmt } from './gofmt.ts';
import { eslintFix, oxlintFix, standardFix, xoFix } from './lint-fixers.ts';
import { prettier } from './prettier.ts';
import { ruffFix, ruffFormat } from './ruff.ts';
import { rustfmt } from './rustfmt.ts';

/** Formatters run in this order. Lint fixes come first, so that the layout formatters also format their result. */
export const FORMATTERS: readonly FormatterDefinition[] = [
  oxlintFix,
  eslintFix,
  xoFix,
  standardFix,
  ruffFix,
  biomeFix,
  prettier,
  ruffFormat,
  black,
  gofmt,
  rustfmt,
];
