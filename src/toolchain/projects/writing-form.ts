import { splitStatements } from '../shell-scripts.ts';
import type { ProjectCommand } from './project.ts';

/** A formatter's check, and what stands in place of its checking options in the form that writes. */
const FORMAT_CHECKS: [formatter: RegExp, checking: RegExp, writing: string][] = [
  [/^(npx |(pnpm|yarn) (exec )?)?prettier /, / (--check|-c|--list-different|-l)(?= |$)/g, ' --write'],
  [/^(npx )?oxfmt /, / --check(?= |$)/g, ''],
  [/^(python3? -m )?(black|isort|ruff format) /, / (--check(-only)?|--diff|-c)(?= |$)/g, ''],
  [/^cargo fmt /, /( --)? --check$| --check(?= )/g, ''],
  [/^dotnet format /, / --verify-no-changes(?= |$)/g, ''],
];

/** The command that fixes what a format check reports, on the same files. */
export function toFormatCommand(check: ProjectCommand): ProjectCommand | undefined {
  const { definition, parts: _, needsBuild: __, ...rest } = check;
  // The calls of a script that runs in several packages name files from different folders.
  if (/ (-r|--recursive|--filter|--workspaces?|workspaces?)\b|^(turbo|lerna|nx) /.test(check.script)) return undefined;
  const statements = splitStatements(definition ?? check.script);
  const scripts = statements.flatMap((statement) =>
    FORMAT_CHECKS.filter(([formatter, checking]) => formatter.test(statement) && statement.search(checking) >= 0).map(
      ([, checking, writing]) => statement.replace(checking, writing),
    ),
  );
  return scripts.length > 0 ? { ...rest, script: scripts.join(' && ') } : undefined;
}
