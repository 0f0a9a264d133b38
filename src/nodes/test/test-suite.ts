import { listNodes } from '../../engine/run.ts';
import type { ProjectSettings } from '../../pipeline/config/configuration.ts';
import type { ProjectCommand } from '../../toolchain/projects/project.ts';
import { shellQuote } from '../../workspace/command.ts';
import type { NodeContext } from '../node-context.ts';
import { type EnvVars, stringifyEnvVars } from '../shared/config-keys.ts';

export interface TestSettings {
  /** Runs in the root, in place of every project's own tests. Unset: the configured or detected commands run. */
  replacement?: string;
  env: Record<string, string>;
  timeoutMs?: number;
}

/** The tests of a repository that has some. */
export interface TestSuite extends TestSettings {
  /** One shell command that runs them all, for people and models to read. */
  command: string;
}

interface SuiteKeys {
  test_command?: string;
  env_vars?: EnvVars;
  timeout_seconds?: number;
}

export function testSettingsOf(keys: SuiteKeys): TestSettings {
  const { test_command: given = 'auto', env_vars: variables = {}, timeout_seconds: seconds } = keys;
  const replacement = given === 'auto' ? undefined : given;
  return { replacement, env: stringifyEnvVars(variables), timeoutMs: seconds && seconds * 1000 };
}

/** The configuration's keys, with the replacement as the only test command. */
export function projectSettingsOf({ configuration }: NodeContext, tests: TestSettings): ProjectSettings {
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
export function suiteFromCommand(command: string, env: Record<string, string> = {}): TestSuite {
  return { command, replacement: command, env };
}

/** The suite that a node's keys name. With `auto` it is the repository's own, and there may be none. */
export async function findTestSuite(context: NodeContext, keys: SuiteKeys): Promise<TestSuite | undefined> {
  const tests = testSettingsOf(keys);
  const { affected } = await context.findProjects(context.tree, projectSettingsOf(context, tests));
  const commands = affected.flatMap((project) => project.test);
  return commands.length > 0 ? { ...tests, command: commands.map(fromRoot).join(' && ') } : undefined;
}

function fromRoot({ script, directory = '.' }: ProjectCommand): string {
  return directory === '.' ? script : `(cd ${shellQuote(directory)} && ${script})`;
}

/** What will test the patch in the end: the pipeline's own TestRunner, or else the repository's usual commands. */
export function findPipelineSuite(context: NodeContext): Promise<TestSuite | undefined> {
  return findTestSuite(context, listNodes(context.run).find(({ checkKind }) => checkKind === 'tests')?.config ?? {});
}
