import { oxlint } from '../linters/oxlint.ts';
import type { FormatterDefinition } from './formatter.ts';

export const oxlintFix: FormatterDefinition = {
  ...oxlint,
  command: () => 'oxlint --fix',
  rewrite: { add: '--fix', flags: /^--fix$/, withValue: /^(-f|--format)$/ },
};
