// Keeps a pull request's own code from running while a command has network access. A package manager that can turn its
// install scripts off keeps the network. Any other command, such as Gradle, which executes the build file, loses it.

import { posix } from 'node:path';
import type { ShellCommand } from '../workspace/command.ts';
import type { ProjectCommand } from './projects/project.ts';
import { type FileSnapshot, type ReadableFiles, readSnapshot } from './projects/snapshot.ts';
import { operands, optionValues, parseCalls } from './shell-scripts.ts';

/** A program call that executes none of the repository's code once its install scripts are off. */
interface Downloader {
  /** Matches the start of the call. */
  call: RegExp;
  /** The options that turn the scripts off. They are added after `call`. */
  options?: string;
  /** True if the call would execute code anyway, because of its arguments or of a file in the repository. */
  executesCode?(tree: FileSnapshot, words: string[]): boolean;
}

/** Variables override a repository's own settings files. */
const SCRIPTS_OFF = {
  npm_config_ignore_scripts: 'true',
  // Before version 11, npm runs the `prepare` script of a linked package despite `ignore-scripts`.
  npm_config_script_shell: '/bin/false',
  npm_config_git: 'git',
  npm_config_ignore_pnpmfile: 'true',
  YARN_ENABLE_SCRIPTS: 'false',
  YARN_IGNORE_PATH: '1',
  PIP_ONLY_BINARY: ':all:',
  // Otherwise `python -m pip` would import a module called pip from the repository.
  PYTHONSAFEPATH: '1',
};

const SETTINGS_FILE =
  /(^|\/)(package-lock\.json|npm-shrinkwrap\.json|pnpm-(lock|workspace)\.yaml|yarn\.lock|bun\.lock|\.yarnrc\.yml|\.npmrc|\.cargo\/config(\.toml)?|rust-toolchain(\.toml)?)$/;
/** A package from a git repository is built before it is installed. */
const GIT_PACKAGE = /"resolved": "git|codeload\.github\.com|type: git\b|@(git\+|github:|exec:)|\.git#/;
const NODE_HOOK = /^\s*["']?(plugins|configDependencies|node-?options|tokenHelper)\b|:tokenHelper/im;
const CARGO_HOOK = /rustc|credential|git-fetch-with-cli|\bpath\s*=|\binclude\b/;
/** A package name with optional extras and versions. A path or a URL does not match. */
const PYPI_PACKAGE = /^[a-z\d][\w.-]*(?<!\.(?:gz|zip|tar|tgz|bz2|xz))\s*(\[[\w, -]*\])?\s*([<>=!~;][^/@]*)?$/i;

const loadsNodeCode = (tree: FileSnapshot): boolean =>
  hasText(tree, /lock|shrinkwrap/, GIT_PACKAGE) || hasText(tree, /rc(\.yml)?$|workspace/, NODE_HOOK);

const DOWNLOADERS: Downloader[] = [
  { call: /^(cd|echo|mkdir|true|go mod (download|edit))(?= |$)/ },
  { call: /^npm (ci|install|i)(?= |$)/, options: '--ignore-scripts', executesCode: loadsNodeCode },
  { call: /^pnpm (install|i)(?= |$)/, options: '--ignore-scripts --ignore-pnpmfile', executesCode: loadsNodeCode },
  { call: /^bun (install|i|ci)(?= |$)/, options: '--ignore-scripts', executesCode: loadsNodeCode },
  {
    call: /^yarn install(?= |$)/,
    // From version 2 on, Yarn runs the scripts of the repository's own packages despite YARN_ENABLE_SCRIPTS.
    options: '$(yarn --version | grep -q "^1\\." && echo --ignore-scripts || echo --mode=skip-build)',
    executesCode: loadsNodeCode,
  },
  {
    call: /^(npm|pnpm|yarn|yarn npm) audit(?= |$)/,
    executesCode: (tree) => hasText(tree, /rc(\.yml)?$|workspace/, NODE_HOOK),
  },
  { call: /^composer install(?= |$)/, options: '--no-scripts --no-plugins' },
  { call: /^cargo fetch(?= |$)/, executesCode: (tree) => hasText(tree, /\.cargo\/|rust-toolchain/, CARGO_HOOK) },
  { call: /^python3? -m venv(?= |$)/, executesCode: hasOwnPython },
  {
    call: /^((\.venv\/bin\/)?python3? -m )?pip3? install(?= |$)/,
    options: '--only-binary=:all:',
    executesCode: (tree, words) => hasOwnPython(tree) || !installsOnlyFromIndex(tree, words),
  },
];

/** Sluice installs these from their official packages. Bun's package needs its own install script. */
const PACKAGE_MANAGERS = ['pnpm', 'yarn', 'bun', 'uv', 'poetry', 'pdm', 'mvn'];

type SetupCommand = ShellCommand & Pick<ProjectCommand, 'provides'>;

/** Returns the command with its install scripts turned off or, if that is not possible, without network access. */
export async function withoutInstallScripts<Command extends SetupCommand>(
  command: Command,
  files: ReadableFiles,
): Promise<Command> {
  if (command.provides && PACKAGE_MANAGERS.includes(command.provides)) return command;
  const restricted = { ...command, env: { ...command.env, ...SCRIPTS_OFF } };
  // Sluice wrote this script. It installs a linter from a registry, in a folder outside the repository.
  if (command.provides) return restricted;

  const calls = parseCalls(command.script);
  const requirements = (calls ?? [])
    .flatMap(requirementsFiles)
    .map((path) => posix.join(command.directory ?? '.', path));
  const tree = await readSnapshot(files, (path) => SETTINGS_FILE.test(path) || requirements.includes(path));
  const script = calls && turnScriptsOff(command, calls, tree);
  return script ? { ...restricted, script } : { ...restricted, needsNetwork: false };
}

/** True if turning install scripts off could change what the command installs. Go and Cargo only download. */
export function mayHaveInstallScripts({ script, provides }: SetupCommand): boolean {
  return !provides && !/^(go mod|cargo fetch)\b/.test(script);
}

/** Returns undefined if one of the calls would still execute the repository's code. */
function turnScriptsOff(command: ShellCommand, calls: string[][], tree: FileSnapshot): string | undefined {
  let rest = command.script;
  let rewritten = '';
  for (const words of calls) {
    const line = words.join(' ');
    const downloader = DOWNLOADERS.find(({ call }) => call.test(line));
    const start = downloader?.call.exec(line)?.[0] ?? '';
    const inFolder = words.map((word, index) =>
      words[index - 1] === '-r' ? posix.join(command.directory ?? '.', word) : word,
    );
    if (!downloader || !rest.includes(start) || downloader.executesCode?.(tree, inFolder)) return undefined;
    const end = rest.indexOf(start) + start.length;
    rewritten += rest.slice(0, end) + (downloader.options ? ` ${downloader.options}` : '');
    rest = rest.slice(end);
  }
  return rewritten + rest;
}

/** A file that could not be read, such as a link, may contain anything. */
function hasText({ paths, text }: FileSnapshot, name: RegExp, content: RegExp): boolean {
  const files = paths.filter((path) => SETTINGS_FILE.test(path) && name.test(path));
  return files.some((path) => text(path) === '' || content.test(text(path)));
}

/** Python would execute these files when it creates a virtual environment or starts pip. */
function hasOwnPython(tree: FileSnapshot): boolean {
  return tree.folder('.').hasMatching(/(^|\/)(\.venv\/|(venv|pip)(\.py$|\/__(init|main)__\.py$))/);
}

function requirementsFiles(words: string[]): string[] {
  return optionValues(words, '-r');
}

/** False if pip would build a local package, a package from a URL, or anything that an option names. */
function installsOnlyFromIndex(tree: FileSnapshot, words: string[]): boolean {
  const args = words.slice(words.indexOf('install') + 1);
  const lines = requirementsFiles(args)
    .flatMap((path) => tree.text(path).split('\n'))
    .map((line) => line.replace(/(^|\s)#.*|--hash=\S+|\\\s*$/g, '').trim());
  if (requirementsFiles(args).some((path) => tree.text(path) === '')) return false;
  const hasOtherOption = args.some((word) => word.startsWith('-') && !/^(-r|-q|--quiet|-U|--upgrade)$/.test(word));
  return !hasOtherOption && [...operands(args, /^-r$/), ...lines].every((entry) => !entry || PYPI_PACKAGE.test(entry));
}
