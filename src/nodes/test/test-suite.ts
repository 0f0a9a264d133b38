// Works out which test commands a node should run, from its config and from the repository's projects.

import { listNodes } from '../../engine/run.ts';
import type { ProjectSettings } from '../../pipeline/config/configuration.ts';
import { shellQuote } from '../../text/shell-parser.ts';
import type { NodeContext, NodeInputs } from '../node-context.ts';
import { type EnvVars, stringifyEnvVars } from '../shared/config-keys.ts';

export interface TestSettings {
  /** A command that runs in the root instead of the projects' configured or detected test commands. */
  replacement?: string;
  env: Record<string, string>;
  timeoutMs?: number;
}

/** Test settings for which at least one test command was found. */
export interface TestSuite extends TestSettings {
  /** One shell command that would run all of the tests. It is only shown to people and models. */
  command: string;
}

interface TestConfig {
  test_command?: string;
  env_vars?: EnvVars;
  timeout_seconds?: number;
}

export function toTestSettings(config: TestConfig): TestSettings {
  const { test_command: command, env_vars: env = {}, timeout_seconds: seconds } = config;
  const replacement = command === 'auto' ? undefined : command;
  return { replacement, env: stringifyEnvVars(env), timeoutMs: seconds && seconds * 1000 };
}

/** Returns the settings for project detection. A replacement command becomes the repository's only test command. */
export function toProjectSettings({ configuration }: NodeInputs, { replacement }: TestSettings): ProjectSettings {
  if (replacement === undefined) return configuration;
  const others = configuration.projects?.filter(({ path }) => path !== '.');
  const root = configuration.projects?.find(({ path }) => path === '.');
  const projects = others && [
    { ...root, path: '.', test: replacement },
    ...others.map((project) => ({ ...project, test: false as const })),
  ];
  return { ...configuration, test: replacement, projects };
}

export function suiteFromCommand(command: string, env: Record<string, string> = {}): TestSuite {
  return { command, replacement: command, env };
}

/** Returns the suite that a node's config names, or undefined if `test_command` is `auto` and no tests are found. */
export async function findTestSuite(context: NodeContext, config: TestConfig): Promise<TestSuite | undefined> {
  const settings = toTestSettings(config);
  const { affected } = await context.findProjects(context.tree, toProjectSettings(context, settings));
  const scripts = affected
    .flatMap((project) => project.test)
    .map(({ script, directory = '.' }) => (directory === '.' ? script : `(cd ${shellQuote(directory)} && ${script})`));
  return scripts.length > 0 ? { ...settings, command: scripts.join(' && ') } : undefined;
}

/** Returns the suite that will test the final patch: that of the pipeline's test node, or else the repository's own. */
export function findPipelineSuite(context: NodeContext): Promise<TestSuite | undefined> {
  return findTestSuite(context, listNodes(context.run).find(({ checkKind }) => checkKind === 'tests')?.config ?? {});
}
