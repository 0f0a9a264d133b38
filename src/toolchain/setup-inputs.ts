// Recognises a set-up that runs none of the repository's code, so that its result depends only on manifests and
// lockfiles. Such a set-up can be replaced by a saved copy of its result. Only a plain npm install is recognised: Python's
// installers run the project's build, and the other package managers install about as fast as a copy is made.

import { posix } from 'node:path';
import { hashJson } from '../hash.ts';
import type { SetupInputs } from '../workspace/cache/saved-installs.ts';
import type { ShellCommand } from '../workspace/command.ts';
import type { TreeFiles } from '../workspace/tree-files.ts';
import { asObject, asString, parseJsonObject } from './untyped-data.ts';

const NPM_INSTALL =
  /^npm (ci|install|i)( --(no-(audit|fund|package-lock|progress)|legacy-peer-deps|force|ignore-scripts|prefer-offline|(include|omit)=\w+))*$/;
/** The files that npm reads, and those that choose the version of Node. */
const INPUT_FILE =
  /(^|\/)(package\.json|package-lock\.json|npm-shrinkwrap\.json|yarn\.lock|\.npmrc|\.nvmrc|\.node-version|\.tool-versions)$/;
/** With one of these files, the install can run a program from the repository. */
const RUNS_CODE = /(^|\/)(node_modules(\/|$)|binding\.gyp$|\.?mise[^/]*(\.toml$|\/))/;
const INSTALL_SCRIPT = /^((pre|post)?(install|prepare|dependencies)|prepublish)$/;
/** Any other setting could name a program or a file. */
const PLAIN_SETTING =
  /^\s*([#;]|$|((@[\w.-]+:)?registry|\/\/\S+:_authToken|package-lock|save-(exact|prefix)|engine-strict|legacy-peer-deps|ignore-scripts|audit|fund|update-notifier|loglevel|progress|lockfile-version)\s*=)/;
const CHANGES_TOOLS = /^(npm_config_|NODE_(OPTIONS|PATH)$|PATH$|LD_|BASH_ENV$|ENV$)/i;
/** The install scripts of these packages only select a binary or print a message. Others may read the project's files. */
const SELF_CONTAINED = new Set(['esbuild', 'fsevents', 'unrs-resolver', '@swc/core', 'core-js', 'core-js-pure']);

const PRINT_TOOLCHAIN = `node -p 'process.version + process.platform + process.arch' && env | grep -iE '^(npm_config_|NODE_ENV=)' | sort | cksum`;

const DAY_MS = 24 * 60 * 60_000;
/** Any install other than `npm ci` may choose newer versions as time passes. */
const MAX_AGE_MS = { ci: 14 * DAY_MS, install: DAY_MS };

/** Returns undefined if the result of the commands may depend on the source code. */
export async function findSetupInputs(commands: ShellCommand[], files: TreeFiles): Promise<SetupInputs | undefined> {
  const [command, ...others] = commands;
  if (!command || others.length > 0 || !isPlainNpmInstall(command)) return undefined;
  const { script, directory = '.', env } = command;
  const entries = [...(await files.entries()).values()];
  const inputs = entries.filter(({ path }) => INPUT_FILE.test(path));
  const hasLink = inputs.some(({ mode }) => !mode.startsWith('100'));
  if (hasLink || entries.some(({ path }) => RUNS_CODE.test(path))) return undefined;

  const read = async (name: string): Promise<string> =>
    (await files.read(posix.join(directory, name)))?.toString() ?? '';
  const manifest = parseJsonObject(await read('package.json'));
  const hasScript = Object.keys(asObject(manifest.scripts)).some((name) => INSTALL_SCRIPT.test(name));
  const settings = (await read('.npmrc')).split(/[\r\n]+/);
  if (hasScript || manifest.workspaces || !settings.every((line) => PLAIN_SETTING.test(line))) return undefined;

  return {
    key: hashJson([script, directory, env, inputs.map(({ path, object }) => [path, object])]),
    printToolchain: { script: PRINT_TOOLCHAIN, directory },
    maxAgeMs: script.startsWith('npm ci') ? MAX_AGE_MS.ci : MAX_AGE_MS.install,
    async isComplete(readInstalled) {
      const listing = await readInstalled(posix.join(directory, 'node_modules/.package-lock.json'));
      const packages = Object.entries(asObject(parseJsonObject(listing?.toString() ?? '').packages));
      return packages.length > 0 && packages.every(([path, details]) => isSelfContained(path, details));
    },
  };
}

function isPlainNpmInstall({ script, env = {}, binFolders = [] }: ShellCommand): boolean {
  const usesOwnPrograms = binFolders.some((folder) => !folder.endsWith('node_modules/.bin'));
  return (
    NPM_INSTALL.test(script.trim()) && !usesOwnPrograms && !Object.keys(env).some((name) => CHANGES_TOOLS.test(name))
  );
}

/** Whether the package comes from a registry, and installing it reads nothing from the project. */
function isSelfContained(path: string, details: unknown): boolean {
  const { name = path.split('node_modules/').at(-1), resolved = 'https:', link, hasInstallScript } = asObject(details);
  const isFromRegistry = !link && /^https?:/.test(asString(resolved) ?? '');
  return isFromRegistry && (!hasInstallScript || SELF_CONTAINED.has(asString(name) ?? ''));
}
