// Follows a script through package scripts, Make targets and shell files, to find which programs it calls and what it
// is for.

import { posix } from 'node:path';
import { joinPath } from '../../workspace/files.ts';
import type { CallInfo, CallRole, ScriptInspection } from '../ecosystems/ecosystem.ts';
import { ECOSYSTEMS } from '../ecosystems/list.ts';
import { capture, someMatch } from '../patterns.ts';
import { afterOptions, commandLine, parseCalls, parseSingleCall, splitStatements } from '../shell-scripts.ts';
import type { ProjectCommand } from './project.ts';
import { PUBLISHES, skipReasonForCall, skipReasonInText } from './skip-reasons.ts';
import type { FileSnapshot, SourceFolder } from './snapshot.ts';

const MAX_DEPTH = 10;
const MAX_CALLS = 2000;
const HARMLESS =
  /^(echo|printf|true|false|:|exit|set|export|unset|source|\.|test|\[|pwd|ls|cat|tee|mkdir|rm|rimraf|cp|mv|touch|chmod|which|command|find|grep|sort|wc|head|tail|tr|sed|awk|git|diff|nproc|dirname|uname|sleep)$/;
const CANNOT_FAIL = /^((echo|printf|true|:|sleep|pwd|ls|set)( |$)|exit( 0)?$)/;
/** Matches the placeholder script that tools such as `npm init` write. It fails on purpose. */
const PLACEHOLDER = /^echo .*\b(no (tests?|lint\w*)|not (implemented|supported)|todo)\b/i;
const WRAPPER = /^(env|cross-env|time|exec|nice|xvfb-run|xargs|timeout)$/;

export function inspectScript(script: string, folder: SourceFolder): ScriptInspection {
  const result: ScriptInspection = { calls: [], names: [], requires: [] };
  visitScript(script, folder, result, []);
  return result;
}

/** Joins the calls into one script. Returns undefined if no package script or Make target was expanded. */
export function expandedScript({ calls, names }: ScriptInspection): string | undefined {
  if (names.length === 0) return undefined;
  return calls.map(({ words }) => (words.length > 1 ? commandLine(words) : words[0])).join(' && ');
}

/** Returns the folder that `cd target` leads to. */
export function changeDirectory(directory: string, target = '~'): string {
  const fromRoot = capture(target, /^\$\{?GITHUB_WORKSPACE\}?(.*)/);
  if (fromRoot !== undefined) return joinPath('.', fromRoot);
  return /^[/~$]/.test(target) ? target : joinPath(directory, target);
}

/** Adds the script's calls to `result`. `stack` identifies the scripts that led to it, so that a cycle ends. */
function visitScript(script: string, folder: SourceFolder, result: ScriptInspection, stack: string[]): void {
  const { tree, directory } = folder;
  tree.countReference();
  const key = `${directory}\0${script}`;
  if (stack.includes(key)) return;
  if (stack.length > MAX_DEPTH || result.calls.length > MAX_CALLS) {
    result.calls.push({ words: [script], directory, skipReason: 'It calls too many other scripts to be checked.' });
    return;
  }
  let current = directory;
  for (const statement of splitStatements(script)) {
    const subshell = capture(statement, /^\((.*)\)$/s);
    const calls = subshell ? [] : parseCalls(statement);
    if (subshell) visitScript(subshell, tree.folder(current), result, [...stack, key]);
    if (!calls) result.calls.push({ words: [statement], directory: current, skipReason: skipReasonInText(statement) });
    for (const words of calls ?? []) {
      if (words[0] === 'cd') current = changeDirectory(current, words[1]);
      else visitCall(words, tree.folder(current), result, [...stack, key]);
    }
  }
}

function visitCall(words: string[], folder: SourceFolder, result: ScriptInspection, stack: string[]): void {
  const { role, runs, name, requires = [], ifInstalled, directory, ecosystem, ...info } = recogniseCall(words, folder);
  const skipReason =
    skipReasonForCall([posix.basename(words[0] ?? ''), ...words.slice(1)].join(' ')) ??
    info.skipReason ??
    (info.replace === 'required' ? `Sluice does not run ${words[0]} from inside another command.` : undefined);
  if (name) result.names.push({ name, ecosystem });
  result.requires.push(...requires);
  if (!runs || skipReason) result.calls.push({ words, directory, role, ecosystem, ifInstalled, skipReason });
  for (const inner of runs ?? []) visitScript(inner.script, inner.folder, result, stack);
}

/** Describes one program call. Its folder, and the folder of each script that it runs, are filled in. */
export function recogniseCall(words: string[], folder: SourceFolder) {
  const info = describeCall(words, folder);
  const { directory = folder.directory } = info;
  const runs = info.runs?.map((run) =>
    typeof run === 'string' ? { script: run, folder: folder.tree.folder(directory) } : run,
  );
  return { ...info, directory, runs };
}

/** Asks each ecosystem about a call. Wrappers such as `env`, and shell scripts, are handled here. */
function describeCall([path = '', ...args]: string[], folder: SourceFolder): CallInfo & { ecosystem?: string } {
  const program = posix.basename(path);
  if (args.length === 1 && someMatch(args, /^(--version|--help|version)$/)) return { role: 'harmless' };
  if (WRAPPER.test(program)) {
    const rest = afterOptions(args, /^-[nIPu]$/);
    const start = rest.findIndex((word) => !/^\w+=|^\d+[smh]?$/.test(word));
    return { runs: start < 0 ? [] : [commandLine(rest.slice(start))] };
  }
  for (const ecosystem of ECOSYSTEMS) {
    const info = ecosystem.recognise([program, ...args], folder);
    if (info) return { ...info, ecosystem: ecosystem.name };
  }
  const isShell = /^(ba|z)?sh$/.test(program);
  if (isShell && /^-\w*c$/.test(args[0] ?? '')) return { runs: [args[1] ?? ''] };
  if (isShell || path.includes('/')) return scriptFile(isShell ? afterOptions(args)[0] : path, folder);
  return HARMLESS.test(program) ? { role: 'harmless' } : {};
}

function scriptFile(path: string | undefined, { tree, directory }: SourceFolder): CallInfo {
  const text = tree.text(changeDirectory(directory, path));
  if (!text || /^#!(?!.*sh\b)/.test(text)) return {};
  const canBeParsed = splitStatements(text).every((statement) => parseCalls(statement));
  if (canBeParsed) return { runs: [text] };
  // Indented lines are ignored unless they publish, because they may be a branch that is never taken. For example, a
  // script may use Docker only if it is installed.
  const publishes = text.split('\n').map(skipReasonInText).includes(PUBLISHES);
  return { skipReason: publishes ? PUBLISHES : skipReasonInText(text.replace(/^[ \t].*$/gm, '')) };
}

const NAMED_ROLES: [RegExp, CallRole][] = [
  [/^(test|tests)$/, 'test'],
  [/^(build|compile|bundle|generate|codegen|prepare)([:_-]|$)|[:_-]build$/, 'build'],
  [/lint|type-?check|check[:_-]|[:_-]check|^(tsc|types|typing|vet|style)$|^test[:_-](types?|ts|format)$/, 'lint'],
  [/^(format|fmt|prettier)([:_-]|$)/, 'format'],
  [/^(tests?|unit|spec|check|cover(age)?)([:_-]|$)|[:_-]tests?$/, 'test'],
];

/** Returns what a script is for, or undefined if Sluice cannot tell. */
export function scriptRole({ calls, names }: ScriptInspection): CallRole | undefined {
  const roles = new Set(calls.map(({ role }) => role));
  roles.delete('harmless');
  const name = names[0]?.name ?? '';
  const roleByName = NAMED_ROLES.find(([pattern]) => pattern.test(name))?.[1];
  if (roles.size === 0) {
    // A script such as `diff expected actual` is a check, but a script that only prints is not.
    const lines = calls.map(({ words }) => words.join(' '));
    const isPlaceholder = lines.length <= 2 && PLACEHOLDER.test(lines[0] ?? '');
    const canFail = !isPlaceholder && lines.some((line) => !CANNOT_FAIL.test(line) && !line.includes('--version'));
    return canFail && roleByName ? roleByName : 'harmless';
  }
  if (roles.has('test') || /^tests?$/.test(name)) return 'test';
  if (roleByName === 'build') return roleByName;
  if (roles.has('format')) return 'format';
  if (roleByName && roles.has(undefined) && !(name === 'check' && roles.has('lint'))) return roleByName;
  if (roles.has('lint') || (roleByName === 'lint' && roles.has('build'))) return 'lint';
  if (roles.has(undefined)) return undefined;
  return roles.has('build') ? 'build' : 'setup';
}

const MAX_SPLIT_DEPTH = 5;
/** Matches a statement that changes the shell's state for later statements, or that depends on earlier ones. */
const CHANGES_SHELL =
  /^(export|set|source|\.|trap|unset|umask|ulimit|pushd|popd|exit|exec|eval)(\s|$)|^\w+=\S*$|&$|\$\?|npm_(package|config|lifecycle)/;

/**
 * Adds `definition` if the script calls other scripts. With `shouldSplit`, also adds `calls`, and adds `parts` if the
 * script is a chain of `&&` whose commands can run separately.
 */
export function withCommandParts(command: ProjectCommand, tree: FileSnapshot, shouldSplit: boolean): ProjectCommand {
  const folder = tree.folder(command.directory ?? '.');
  const described = (each: ProjectCommand): ProjectCommand => {
    const inspection = inspectScript(each.script, folder);
    const definition = each.definition ?? expandedScript(inspection);
    const calls = inspection.calls.map(({ words }) => words);
    const callsSeveralTools = inspection.calls.filter(({ role }) => role !== 'harmless').length > 1;
    return { ...each, ...(definition && { definition }), ...(shouldSplit && { calls, callsSeveralTools }) };
  };
  const scripts = splitChain(command.script, folder, 0);
  if (scripts.length < 2 || !shouldSplit) return described(command);
  const { definition: _, summary: __, ...shared } = command;
  return { ...described(command), parts: scripts.map((script) => described({ ...shared, script })) };
}

function splitChain(script: string, folder: SourceFolder, depth: number): string[] {
  folder.tree.countReference();
  const statements = splitStatements(script);
  // With `;` or `||`, the exit codes combine differently than with `&&`, so such a script is not split.
  const unquoted = script.trim().replace(/'[^']*'|"[^"]*"/g, '');
  if (/[;\n]|\|\|/.test(unquoted) || someMatch(statements, CHANGES_SHELL)) return [script];
  let prefix = '';
  return statements.flatMap((statement) => {
    const words = parseSingleCall(statement);
    if (words?.[0] === 'cd') {
      prefix += `${statement} && `;
      return [];
    }
    if (!words || prefix || depth >= MAX_SPLIT_DEPTH || /^\w+=/.test(statement)) return [prefix + statement];
    const { runs = [], name, ecosystem } = recogniseCall(words, folder);
    const sameFolder = runs.every((run) => run.folder.directory === folder.directory);
    if (!name || ecosystem !== 'javascript' || !sameFolder) return [statement];
    const inner = runs.flatMap((run) => splitChain(run.script, folder, depth + 1));
    return inner.length > 1 && !someMatch(inner, CHANGES_SHELL) ? inner : [statement];
  });
}
