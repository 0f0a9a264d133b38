import { mentions, type Project, packageManagerOf } from './project.ts';
import { fields, string } from './reports/json.ts';

/** A linter or formatter as one repository has it set up. */
export interface Tool {
  /** The start of a command line that runs the installed program. Nothing is ever downloaded. */
  program: string;
  /** Matches the paths that it reads. */
  kind: RegExp;
}

/** Undefined if the repository's root does not configure the tool. `named` says that a pipeline gave it a file. */
export type ToolFinder = (project: Project, named?: boolean) => Promise<Tool | undefined>;

export const INSTALLED_FIRST = 'PATH="$PWD/node_modules/.bin:$PWD/.venv/bin:$PATH"';

function hasFile(project: Project, pattern: RegExp): boolean {
  return project.paths.some((path) => pattern.test(path));
}

async function nodeTool(project: Project, name: string, kind: RegExp): Promise<Tool> {
  return { program: await nodeProgram(project, name), kind };
}

/** The start of a command line that runs a package's installed program. */
export async function nodeProgram(project: Project, name: string): Promise<string> {
  const berry = (await packageManagerOf(project)).name === 'yarn-berry';
  // Plug'n'Play makes no node_modules folder.
  const plugAndPlay = berry && !(await mentions(project, ['.yarnrc.yml'], /^nodeLinker: *["']?(node-modules|pnpm)/m));
  return plugAndPlay ? `yarn run --binaries-only ${name}` : `${INSTALLED_FIRST} ${name}`;
}

export const findEslint: ToolFinder = async (project, named) => {
  if (named || hasFile(project, /^eslint\.config\.[cm]?[jt]s$/)) {
    return nodeTool(project, 'eslint', /\.([cm]?[jt]sx?|vue|svelte|astro)$/);
  }
  if (!project.manifest.eslintConfig && !hasFile(project, /^\.eslintrc(\.(c?js|json|ya?ml))?$/)) return undefined;
  // Under the older configuration ESLint reads any file that it is given, even with no parser for it.
  const typed = await mentions(project, ['package.json'], /typescript/);
  return nodeTool(project, 'eslint', typed ? /\.[cm]?[jt]sx?$/ : /\.[cm]?jsx?$/);
};

export const findBiome: ToolFinder = async (project, named) => {
  if (!named && !hasFile(project, /^\.?biome\.jsonc?$/)) return undefined;
  return nodeTool(project, 'biome', /\.([cm]?[jt]sx?|jsonc?|css|graphql|gql|vue|svelte|astro)$/);
};

export const findPrettier: ToolFinder = async (project, named) => {
  const scripts = Object.values(fields(project.manifest.scripts));
  const configured =
    project.manifest.prettier ||
    hasFile(project, /^(\.prettierrc(\.\w+)?|prettier\.config\.[cm]?[jt]s)$/) ||
    scripts.some((script) => /(^|\s)prettier\s/.test(string(script) ?? ''));
  if (!named && !configured) return undefined;
  const kind = /\.([cm]?[jt]sx?|json[c5]?|s?css|less|html|vue|svelte|astro|mdx?|ya?ml|graphql|gql)$/;
  return nodeTool(project, 'prettier', kind);
};

export const findRuff: ToolFinder = async (project, named) => {
  const configured =
    hasFile(project, /^\.?ruff\.toml$/) || (await mentions(project, ['pyproject.toml'], /^[ \t]*\[tool\.ruff[.\]]/m));
  return named || configured ? { program: `${INSTALLED_FIRST} ruff`, kind: /\.pyi?$/ } : undefined;
};

/** Ruff often lints beside another formatter, whose work its own would undo. */
export const findRuffFormat: ToolFinder = async (project, named) => {
  const places = ['pyproject.toml', '.pre-commit-config.yaml'];
  const rival = await mentions(project, places, /\[tool\.(black|yapf|autopep8)\]|id: *(black|yapf|autopep8)\b/);
  return rival ? undefined : findRuff(project, named);
};

export const findGofmt: ToolFinder = async (project) =>
  hasFile(project, /(^|\/)go\.mod$/) ? { program: 'gofmt', kind: /^(?!(.*\/)?(vendor|testdata)\/).*\.go$/ } : undefined;

export const findRustfmt: ToolFinder = async (project) => {
  const manifests = project.paths.filter((path) => /(^|\/)Cargo\.toml$/.test(path));
  if (manifests.length === 0) return undefined;
  // Run without Cargo, rustfmt assumes the 2015 edition, in which `async` does not parse.
  for (const manifest of manifests.sort((a, b) => a.length - b.length)) {
    const edition = /^edition *= *["'](\d{4})/m.exec(await project.text(manifest))?.[1];
    if (edition) return { program: `rustfmt --edition ${edition}`, kind: /\.rs$/ };
  }
  return { program: 'rustfmt', kind: /\.rs$/ };
};
