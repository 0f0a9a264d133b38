import { biome } from './biome.ts';
import { clippy } from './clippy.ts';
import { eslint } from './eslint.ts';
import { flake8 } from './flake8.ts';
import { goVet } from './go-vet.ts';
import { golangciLint } from './golangci-lint.ts';
import type { LinterDefinition } from './linter.ts';
import { mypy } from './mypy.ts';
import { oxlint } from './oxlint.ts';
import { ruff } from './ruff.ts';
import { standard } from './standard.ts';
import { tsc } from './tsc.ts';
import { xo } from './xo.ts';

export const LINTERS: readonly LinterDefinition[] = [
  eslint,
  biome,
  oxlint,
  xo,
  standard,
  tsc,
  ruff,
  flake8,
  mypy,
  golangciLint,
  goVet,
  clippy,
];
