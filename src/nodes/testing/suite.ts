import { nodesOf } from '../../engine/run.ts';
import { findTestCommand } from '../../toolchain/test-command.ts';
import type { Files } from '../../workspace/files.ts';
import { environmentOf, type Variables } from '../keys.ts';
import type { NodeContext } from '../node-type.ts';

/** How to run a repository's tests. */
export interface Suite {
  command: string;
  env: Record<string, string>;
  timeoutMs?: number;
}

interface SuiteKeys {
  test_command?: string;
  env_vars?: Variables;
  timeout_seconds?: number;
}

/** The suite that a node's keys name. With `auto` it is that of `files`, which may have none. */
export async function findSuite(files: Files, keys: SuiteKeys): Promise<Suite | undefined> {
  const { test_command: given = 'auto', env_vars: variables = {}, timeout_seconds: seconds } = keys;
  const command = given === 'auto' ? await findTestCommand(files) : given;
  return command ? { command, env: environmentOf(variables), timeoutMs: seconds && seconds * 1000 } : undefined;
}

/** What will judge the patch in the end: the pipeline's own TestRunner, or else the repository's usual command. */
export function suiteOf({ run, workspace, tree }: NodeContext<unknown>): Promise<Suite | undefined> {
  return findSuite(workspace.files(tree), nodesOf(run).find(({ type }) => type === 'TestRunner')?.config ?? {});
}
