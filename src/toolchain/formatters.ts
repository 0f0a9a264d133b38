import { posix } from 'node:path';
import { SluiceError } from '../errors.ts';
import type { Analyzer } from '../pipeline/configuration.ts';
import type { Folder } from '../workspace/command.ts';
import type { Files } from '../workspace/files.ts';
import { BIOME_OPTIONS } from './linters/biome.ts';
import { RUFF_OPTIONS } from './linters/ruff.ts';
import { diagnosticsOf } from './linters/run.ts';
import { isLockfile } from './lockfiles.ts';
import { type Project, readProject } from './project.ts';
import { neverFinished, quote, scriptsFor, toolFailure } from './shell.ts';
import {
  findBiome,
  findEslint,
  findGofmt,
  findPrettier,
  findRuff,
  findRuffFormat,
  findRustfmt,
  type ToolFinder,
} from './tools.ts';

/** What tells problems that remain in the code from a crash: a linter's report, or words about a syntax error. */
type Leftovers = { report: Analyzer['format'] } | { syntaxError: RegExp };

export interface Formatter {
  name: string;
  command: string;
  kind: RegExp;
  /** The files in the tree that it may be given. */
  accepts: ReadonlySet<string>;
  leftovers: Leftovers;
}

interface Recipe {
  name: string;
  find: ToolFinder;
  options: string;
  /** How its configuration files are named, and the option that takes one. */
  config?: { name: RegExp; option: string };
  leftovers: Leftovers;
}

const RUFF_CONFIG = { name: /ruff|^pyproject\.toml$/, option: '--config' };

/** Fixers come before formatters, which tidy what the fixes leave. */
const RECIPES: Recipe[] = [
  {
    name: 'eslint',
    find: findEslint,
    options: '--fix --format json',
    config: { name: /eslint/, option: '--config' },
    leftovers: { report: 'eslint' },
  },
  {
    name: 'biome',
    find: findBiome,
    options: `check --write ${BIOME_OPTIONS}`,
    config: { name: /biome/, option: '--config-path' },
    leftovers: { report: 'rdjson' },
  },
  {
    name: 'prettier',
    find: findPrettier,
    options: '--write --ignore-unknown --no-color --log-level warn',
    config: { name: /prettier/, option: '--config' },
    leftovers: { syntaxError: /^\[error\] .+: \w*SyntaxError: .*\(\d+:\d+\)/m },
  },
  {
    name: 'ruff check',
    find: findRuff,
    options: `check --fix --no-unsafe-fixes ${RUFF_OPTIONS}`,
    config: RUFF_CONFIG,
    leftovers: { report: 'ruff' },
  },
  {
    name: 'ruff format',
    find: findRuffFormat,
    options: 'format --force-exclude --no-cache',
    config: RUFF_CONFIG,
    leftovers: { syntaxError: /^error: Failed to parse .+\.pyi?:\d+/m },
  },
  { name: 'gofmt', find: findGofmt, options: '-w', leftovers: { syntaxError: /\.go:\d+:\d+: / } },
  {
    name: 'rustfmt',
    find: findRustfmt,
    // Left to itself, rustfmt goes on into every module that a file declares.
    options: '--config skip_children=true',
    config: { name: /rustfmt/, option: '--config-path' },
    leftovers: { syntaxError: /^ *--> .+\.rs:\d+:\d+/m },
  },
];

/** In the order to run them. `configFile` goes to the tool that it is named after. */
export async function findFormatters(
  files: Files,
  paths: string[],
  options: { configFile?: string },
): Promise<Formatter[]> {
  const project = await readProject(files);
  const configFile = checkedConfigFile(options.configFile, project);
  const formatters: Formatter[] = [];
  for (const recipe of RECIPES) {
    const named = configFile !== undefined && takes(recipe, configFile);
    const tool = await recipe.find(project, named);
    if (!tool) continue;
    const accepts = new Set(project.paths.filter((path) => tool.kind.test(path) && !isLockfile(path)));
    if (!paths.some((path) => accepts.has(path))) continue;
    const config = named ? ` ${recipe.config?.option} ${quote(`./${configFile}`)}` : '';
    const command = `${tool.program} ${recipe.options}${config}`;
    formatters.push({ name: recipe.name, command, kind: tool.kind, accepts, leftovers: recipe.leftovers });
  }
  return formatters;
}

function takes(recipe: Recipe, configFile: string): boolean {
  return recipe.config?.name.test(posix.basename(configFile)) ?? false;
}

function checkedConfigFile(written: string | undefined, project: Project): string | undefined {
  if (!written || written === 'auto') return undefined;
  const path = posix.normalize(written);
  if (!project.has(path)) {
    throw new SluiceError('configuration', `config_file ${written} is not in the repository. Correct it, or use auto.`);
  }
  if (RECIPES.some((recipe) => takes(recipe, path))) return path;
  throw new SluiceError(
    'configuration',
    `The name of config_file ${written} does not say which tool reads it. Set \`command\` on the node instead.`,
  );
}

/** Rewrites files in the folder. Problems that the tool cannot mend, syntax errors too, are the review's business. */
export async function runFormatter(
  { name, command, accepts, leftovers }: Formatter,
  { folder, paths }: { folder: Folder; paths: string[] },
): Promise<void> {
  const targets = paths.filter((path) => accepts.has(path));
  for (const script of scriptsFor(command, targets)) {
    const result = await folder.run({ script });
    if (result.exitCode === 0) continue;
    if ('report' in leftovers) {
      const files = { list: async () => [], read: async () => undefined, search: async () => [] };
      await diagnosticsOf({ name, command, format: leftovers.report, optional: false }, result, { folder, files });
    } else if (neverFinished(result) || !leftovers.syntaxError.test(result.log)) {
      throw toolFailure(name, result, { next: `Check that ${name} runs in a fresh checkout of the repository.` });
    }
  }
}
