// Set-up commands that install a missing tool from its official package.
import { createHash } from 'node:crypto';
import { shellQuote } from '../../workspace/command.ts';
import type { ProjectCommand } from './project.ts';

export interface InstallableTool {
  program: string;
  /** For people, and for the name of its folder. */
  version: string;
  /** An extended regular expression. The machine's copy is used if its `--version` matches. */
  accepts?: string;
  source: string;
}

export interface ToolInstall {
  command: ProjectCommand;
  binFolder: string;
}

const TOOLS = '.local/share/sluice/tools';

/**
 * Each install goes into a new folder, and a link to it is made last. Set-ups that run at once therefore never see
 * half an install, and the first link wins.
 */
export function installTool(
  { program, version, accepts, source }: InstallableTool,
  bin: string,
  install: string[],
): ToolInstall {
  const suffices = accepts && `${program} --version 2>/dev/null | grep -Eq ${shellQuote(accepts)}`;
  const digest = createHash('sha256').update(install.join('\n')).digest('hex').slice(0, 8);
  const folder = `${TOOLS}/${program}-${version.replace(/[^\w.]+/g, '_')}-${digest}`;
  const script = [
    'set -e',
    `tool="$HOME/${folder}"`,
    'if [ -e "$tool" ]; then exit 0; fi',
    ...(suffices ? [`if ${suffices}; then exit 0; fi`] : []),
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
  /** The package with a version or range, then any that it needs beside it. */
  specs: string[];
  /** Installed if the first cannot run on the machine's Node. */
  fallback?: string;
  /** From `packageManager`. It is of the package's archive, unless `file` names one of its files. */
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
  return installTool(tool, 'node_modules/.bin', [
    ...(check ?? []),
    fallback ? `${first} || ${install(shellQuote(fallback))}` : first,
  ]);
}

/** Only the tool's own program is put on PATH, so that its Python does not hide the project's. */
export function installFromPyPi(tool: InstallableTool, requirements: string[]): ToolInstall {
  return installTool(tool, 'bin', [
    'python3 -m venv venv',
    `venv/bin/python -m pip install --quiet ${requirements.map(shellQuote).join(' ')}`,
    'mkdir bin',
    `ln -s "$new/venv/bin/${tool.program}" bin/`,
  ]);
}

/** For an install that the tests can do without, such as a linter's. If it fails, set-up goes on. */
export function allowFailure(command: ProjectCommand): ProjectCommand {
  // A shell ignores `set -e` in a subshell on the left of `||`.
  const script = command.script.includes('\n') ? `(\n${command.script}\n)\ntrue` : `${command.script} || true`;
  return { ...command, script, exemptFromAllowList: true };
}

/** A pattern for `Tool.accepts`: any version that starts with the given numbers. */
export function versionPrefixPattern(version: string): string {
  return `(^|[ v])${version.replaceAll('.', '\\.')}([^0-9]|$)`;
}
