import { xo } from '../linters/xo.ts';
import { type FormatterDefinition, toolOf } from './formatter.ts';

export const xoFix: FormatterDefinition = {
  ...toolOf(xo),
  fixesLint: true,
  command: () => 'xo --fix',
  rewrite: { add: '--fix', flags: /^--fix$/, valued: /^--reporter$/ },
};
