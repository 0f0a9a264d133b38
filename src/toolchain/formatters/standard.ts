import { standard } from '../linters/standard.ts';
import { type FormatterDefinition, toolOf } from './formatter.ts';

export const standardFix: FormatterDefinition = {
  ...toolOf(standard),
  fixesLint: true,
  command: () => 'standard --fix',
  rewrite: { add: '--fix', flags: /^--fix$/ },
};
