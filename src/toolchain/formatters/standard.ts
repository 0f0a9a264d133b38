import { standard } from '../linters/standard.ts';
import type { FormatterDefinition } from './formatter.ts';

export const standardFix: FormatterDefinition = {
  ...standard,
  command: () => 'standard --fix',
  rewrite: { add: '--fix', flags: /^--fix$/ },
};
