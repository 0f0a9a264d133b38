// The linters that only need the option `--fix` to rewrite files.

import { eslint } from '../linters/eslint.ts';
import type { InvocationRewrite } from '../linters/invocations.ts';
import type { LinterDefinition } from '../linters/linter.ts';
import { oxlint } from '../linters/oxlint.ts';
import { standard } from '../linters/standard.ts';
import { xo } from '../linters/xo.ts';
import type { FormatterDefinition } from './formatter.ts';

function withFixOption(linter: LinterDefinition, removed: InvocationRewrite = {}): FormatterDefinition {
  return { ...linter, command: () => `${linter.name} --fix`, rewrite: { add: '--fix', flags: /^--fix$/, ...removed } };
}

export const eslintFix: FormatterDefinition = {
  ...withFixOption(eslint, {
    flags: /^--(fix|fix-dry-run|cache)$/,
    withValue: /^(-f|--format|-o|--output-file|--max-warnings)$/,
  }),
  configOption: { name: /eslint/, option: '--config' },
};
export const oxlintFix = withFixOption(oxlint, { withValue: /^(-f|--format)$/ });
export const standardFix = withFixOption(standard);
export const xoFix = withFixOption(xo, { withValue: /^--reporter$/ });
