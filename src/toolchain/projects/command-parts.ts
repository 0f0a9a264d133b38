import { someMatch } from '../patterns.ts';
import { parseSingleCall, splitStatements } from '../shell-scripts.ts';
import { expandedScript, inspectScript, recogniseCall } from './inspect.ts';
import type { ProjectCommand } from './project.ts';
import type { FileSnapshot, SourceFolder } from './snapshot.ts';

const MAX_DEPTH = 5;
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
    if (!words || prefix || depth >= MAX_DEPTH || /^\w+=/.test(statement)) return [prefix + statement];
    const { info, ecosystem } = recogniseCall(words, folder);
    const { runs = [], name, directory = folder.directory } = info;
    const sameFolder = runs.every((run) => (run.directory ?? directory) === folder.directory);
    if (!name || ecosystem !== 'javascript' || !sameFolder) return [statement];
    const inner = runs.flatMap((run) => splitChain(run.script, folder, depth + 1));
    return inner.length > 1 && !someMatch(inner, CHANGES_SHELL) ? inner : [statement];
  });
}
