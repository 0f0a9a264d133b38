import { oxlint } from '../linters/oxlint.ts';
import { type FormatterDefinition, toolOf } from './formatter.ts';

export const oxlintFix: FormatterDefinition = {
  ...toolOf(oxlint),
  fixesLint: true,
  command: () => 'oxlint --fix',
  rewrite: { add: '--fix', flags: /^--fix$/, valued: /^(-f|--format)$/ },
};
