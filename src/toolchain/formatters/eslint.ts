import { eslint } from '../linters/eslint.ts';
import type { FormatterDefinition } from './formatter.ts';

export const eslintFix: FormatterDefinition = {
  ...eslint,
  command: () => 'eslint --fix',
  rewrite: {
    add: '--fix',
    flags: /^--(fix|fix-dry-run|cache)$/,
    withValue: /^(-f|--format|-o|--output-file|--max-warnings)$/,
  },
  configOption: { name: /eslint/, option: '--config' },
};
