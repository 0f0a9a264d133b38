import { eslint } from '../linters/eslint.ts';
import { type FormatterDefinition, toolOf } from './formatter.ts';

export const eslintFix: FormatterDefinition = {
  ...toolOf(eslint),
  fixesLint: true,
  command: () => 'eslint --fix',
  rewrite: {
    add: '--fix',
    flags: /^--(fix|fix-dry-run|cache)$/,
    valued: /^(-f|--format|-o|--output-file|--max-warnings)$/,
  },
  configOption: { name: /eslint/, option: '--config' },
};
