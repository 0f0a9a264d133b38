import { xo } from '../linters/xo.ts';
import type { FormatterDefinition } from './formatter.ts';

export const xoFix: FormatterDefinition = {
  ...xo,
  command: () => 'xo --fix',
  rewrite: { add: '--fix', flags: /^--fix$/, withValue: /^--reporter$/ },
};
