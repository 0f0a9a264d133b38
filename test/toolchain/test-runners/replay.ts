import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runTests, type TestRun } from '../../../src/toolchain/test-run/run-tests.ts';
import { checkout, type Tree } from '../checkout.ts';

/** What a real runner printed for a small project in /repo. */
export function captured(name: string): string {
  return readFileSync(new URL(`../../fixtures/test-runners/${name}.txt`, import.meta.url), 'utf8');
}

/** Runs a command that prints `output`, as if it were `definition`. */
export function replay(
  output: string,
  { definition = 'runner', tree = {} as Tree, exitCode = 1 } = {},
): Promise<TestRun> {
  const { folder } = checkout(tree);
  writeFileSync(join(folder.root, 'output'), output.replaceAll('/repo', folder.root));
  return runTests(folder, { script: `cat output; exit ${exitCode}`, definition });
}
