// Builds set-up commands that install a missing tool from its official package.

import { sha256 } from '../../hash.ts';
import { shellQuote } from '../../text/shell-parser.ts';
import type { ProjectCommand } from './project.ts';

interface InstallableTool {
  program: string;
  /** The version is shown to people, and is part of the folder's name. */
  version: string;
  /** An extended regular expression. The machine's copy is used if its `--version` matches. */
  accepts?: string;
  source: string;
}

/** The command that installs a tool, and the folder to add to PATH for it. */
export interface ToolInstall {
  command: ProjectCommand;
  binFolder: string;
}

const TOOLS = '.local/share/sluice/tools';

/**
 * Each install goes into a new folder, which is linked into place at the end. Set-ups that run at the same time
 * therefore never see a partial install, and the first link wins.
 */
export function installTool(tool: InstallableTool, bin: string, install: string[]): ToolInstall {
  const { program, version, accepts, source } = tool;
  const versionCheck = accepts && `${program} --version 2>/dev/null | grep -Eq ${shellQuote(accepts)}`;
  const digest = sha256(install.join('\n'), 8);
  const folder = `${TOOLS}/${program}-${version.replace(/[^\w.]+/g, '_')}-${digest}`;
  const script = [
    'set -e',
    `tool="$HOME/${folder}"`,
    'if [ -e "$tool" ]; then exit 0; fi',
    ...(versionCheck ? [`if ${versionCheck}; then exit 0; fi`] : []),
    `mkdir -p "$HOME/${TOOLS}"`,
    'new=$(mktemp -d "$tool.XXXXXX")',
    'cd "$new"',
    ...install,
    'ln -sn "$new" "$tool" 2>/dev/null || test -e "$tool"',
  ].join('\n');
  const command = { script, source, provides: program, summary: `install ${program} ${version} if it is missing` };
  return { command: { ...command, exemptFromAllowList: true }, binFolder: `~/${folder}/${bin}` };
}

interface NpmPackage {
  /** The package with a version or range, followed by any other packages that it needs. */
  specs: string[];
  /** This is installed instead if the wanted version cannot run on the machine's Node. */
  fallback?: string;
  /** The hash from `packageManager`. It is the hash of the package's archive, unless `file` names a file in it. */
  hash?: { algorithm: string; hex: string; file?: string };
}

const CHECK_HASH =
  'const [algorithm, hex, file] = process.argv.slice(1);' +
  ' if (crypto.createHash(algorithm).update(fs.readFileSync(file)).digest("hex") !== hex)' +
  ' { console.error("The download does not match the hash in packageManager."); process.exit(1) }';

export function installFromNpm(tool: InstallableTool, { specs, fallback, hash }: NpmPackage): ToolInstall {
  const install = (what: string): string => `npm install --prefix . --no-audit --no-fund --engine-strict ${what}`;
  const wanted = specs.map(shellQuote).join(' ');
  const check = hash && [
    `archive=$(npm pack --loglevel=error ${wanted})`,
    ...(hash.file ? ['tar -xzf "$archive"'] : []),
    `node -e ${shellQuote(CHECK_HASH)} ${hash.algorithm} ${hash.hex} ${hash.file ? `package/${hash.file}` : '"$archive"'}`,
  ];
  const first = install(check ? '"./$archive"' : wanted);
  const withFallback = fallback ? `${first} || ${install(shellQuote(fallback))}` : first;
  return installTool(tool, 'node_modules/.bin', [...(check ?? []), withFallback]);
}

/** Only the tool's own program is put on PATH, so that its Python does not hide the project's. */
export function installFromPyPi(tool: InstallableTool, requirements: string[]): ToolInstall {
  const install = `install --quiet ${requirements.map(shellQuote).join(' ')}`;
  return installTool(tool, 'bin', [
    // Installing pip into the new environment takes seconds. Since version 22.3, the machine's pip can be used instead.
    'python3 -m venv --without-pip venv',
    `python3 -m pip --python venv/bin/python ${install} 2>/dev/null || {`,
    'python3 -m venv venv',
    `venv/bin/python -m pip ${install}`,
    '}',
    'mkdir bin',
    `ln -s "$new/venv/bin/${tool.program}" bin/`,
  ]);
}

/** Lets set-up continue if the command fails. Use it for an install that the tests do not need, such as a linter's. */
export function allowFailure(command: ProjectCommand): ProjectCommand {
  // A shell ignores `set -e` in a subshell on the left of `||`.
  const script = command.script.includes('\n') ? `(\n${command.script}\n)\ntrue` : `${command.script} || true`;
  return { ...command, script, exemptFromAllowList: true };
}

/** Returns a pattern for `accepts` that matches any version that starts with these numbers. */
export function versionPrefixPattern(version: string): string {
  return `(^|[ v])${version.replaceAll('.', '\\.')}([^0-9]|$)`;
}
