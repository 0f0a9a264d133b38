import { biomeFix } from './biome.ts';
import { black } from './black.ts';
import { eslintFix } from './eslint.ts';
import type { FormatterDefinition } from './formatter.ts';
import { gofmt } from './gofmt.ts';
import { oxlintFix } from './oxlint.ts';
import { prettier } from './prettier.ts';
import { ruffFix, ruffFormat } from './ruff.ts';
import { rustfmt } from './rustfmt.ts';
import { standardFix } from './standard.ts';
import { xoFix } from './xo.ts';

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
