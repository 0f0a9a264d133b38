import { listNodes } from '../../engine/run.ts';
import type { ProjectSettings } from '../../pipeline/config/configuration.ts';
import type { ProjectCommand } from '../../toolchain/projects/project.ts';
import { quote } from '../../workspace/command.ts';
import { environmentOf, type Variables } from '../keys.ts';
import type { NodeContext } from '../node-type.ts';

export interface TestSettings {
  /** Runs in the root, in place of every project's own tests. Unset: the configured or detected commands run. */
  replacement?: string;
  env: Record<string, string>;
  timeoutMs?: number;
}

/** The tests of a repository that has some. */
export interface Suite extends TestSettings {
  /** One shell command that runs them all, for people and models to read. */
  command: string;
}

interface SuiteKeys {
  test_command?: string;
  env_vars?: Variables;
  timeout_seconds?: number;
}

export function testSettingsOf(keys: SuiteKeys): TestSettings {
  const { test_command: given = 'auto', env_vars: variables = {}, timeout_seconds: seconds } = keys;
  const replacement = given === 'auto' ? undefined : given;
  return { replacement, env: environmentOf(variables), timeoutMs: seconds && seconds * 1000 };
}

/** The configuration's keys, with the replacement as the only test command. */
export function projectSettingsOf({ configuration }: NodeContext<unknown>, tests: TestSettings): ProjectSettings {
  if (tests.replacement === undefined) return configuration;
  const others = configuration.projects?.filter(({ path }) => path !== '.');
  const root = configuration.projects?.find(({ path }) => path === '.');
  const projects = others && [
    { ...root, path: '.', test: tests.replacement },
    ...others.map((project) => ({ ...project, test: false as const })),
  ];
  return { ...configuration, test: tests.replacement, projects };
}

/** A suite that is exactly this command. */
export function suiteFrom(command: string, env: Record<string, string> = {}): Suite {
  return { command, replacement: command, env };
}

/** The suite that a node's keys name. With `auto` it is the repository's own, and there may be none. */
export async function findSuite(context: NodeContext<unknown>, keys: SuiteKeys): Promise<Suite | undefined> {
  const tests = testSettingsOf(keys);
  const { affected } = await context.projects(context.tree, projectSettingsOf(context, tests));
  const commands = affected.flatMap((project) => project.test);
  return commands.length > 0 ? { ...tests, command: commands.map(fromRoot).join(' && ') } : undefined;
}

function fromRoot({ script, directory = '.' }: ProjectCommand): string {
  return directory === '.' ? script : `(cd ${quote(directory)} && ${script})`;
}

/** What will test the patch in the end: the pipeline's own TestRunner, or else the repository's usual commands. */
export function suiteOf(context: NodeContext<unknown>): Promise<Suite | undefined> {
  return findSuite(context, listNodes(context.run).find(({ checkKind }) => checkKind === 'tests')?.config ?? {});
}
