import { parseSingleCall, splitStatements } from '../shell-scripts.ts';
import { expandedScript, inspectScript, recogniseCall } from './inspect.ts';
import type { ProjectCommand } from './project.ts';
import type { FileSnapshot, SourceFolder } from './snapshot.ts';

const MAX_DEPTH = 5;
/** A statement that changes the shell for those after it. */
const CHANGES_SHELL =
  /^(export|set|source|\.|trap|unset|umask|ulimit|pushd|popd|exit|exec|eval)(\s|$)|^\w+=\S*$|&$|\$\?|npm_(package|config|lifecycle)/;

/** Adds `parts` to a chain whose links can run apart, and `definition` where the script goes through others. */
export function withCommandParts(command: ProjectCommand, tree: FileSnapshot, splits: boolean): ProjectCommand {
  const folder = { tree, directory: command.directory ?? '.' };
  const described = (each: ProjectCommand): ProjectCommand => {
    const inspection = inspectScript(each.script, folder);
    const definition = each.definition ?? expandedScript(inspection);
    const calls = inspection.calls.map(({ words }) => words);
    const callsSeveralTools = inspection.calls.filter(({ role }) => role !== 'harmless').length > 1;
    return { ...each, ...(definition && { definition }), ...(splits && { calls, callsSeveralTools }) };
  };
  const scripts = splitChain(command.script, folder, 0);
  if (scripts.length < 2 || !splits) return described(command);
  const { definition: _, summary: __, ...shared } = command;
  return { ...described(command), parts: scripts.map((script) => described({ ...shared, script })) };
}

function splitChain(script: string, folder: SourceFolder, depth: number): string[] {
  folder.tree.countReference();
  const statements = splitStatements(script);
  // After `;` or `||`, a failure means something else than it does in a chain of `&&`.
  const unquoted = script.trim().replace(/'[^']*'|"[^"]*"/g, '');
  if (/[;\n]|\|\|/.test(unquoted) || statements.some((statement) => CHANGES_SHELL.test(statement))) return [script];
  let prefix = '';
  return statements.flatMap((statement) => {
    const words = parseSingleCall(statement);
    if (words?.[0] === 'cd') {
      prefix += `${statement} && `;
      return [];
    }
    if (!words || prefix || depth >= MAX_DEPTH || /^\w+=/.test(statement)) return [prefix + statement];
    const { meaning, ecosystem } = recogniseCall(words, folder);
    const { runs = [], name, directory = folder.directory } = meaning;
    const sameFolder = runs.every((run) => (run.directory ?? directory) === folder.directory);
    if (!name || ecosystem !== 'javascript' || !sameFolder) return [statement];
    const inner = runs.flatMap((run) => splitChain(run.script, folder, depth + 1));
    return inner.length > 1 && !inner.some((part) => CHANGES_SHELL.test(part)) ? inner : [statement];
  });
}
