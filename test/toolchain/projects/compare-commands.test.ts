import { expect, test } from 'vitest';
import { compareCommands } from '../../../src/toolchain/projects/compare-commands.ts';

const command = (...words: string[]) => ({ script: 'npm test', source: 'package.json', calls: [words] });

test('a removed operand is noticed even if it follows an empty argument', () => {
  const before = command('jest', '-t', '', 'api');
  const after = command('jest', '-t', '');
  expect(compareCommands([before], [after]).lost).toEqual(['jest -t  api']);
});
