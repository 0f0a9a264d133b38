// Collects the commands of one project from workflows, scripts, Makefiles, pre-commit hooks and ecosystem defaults.

import { unique } from '../../collections.ts';
import { PHASES } from '../../pipeline/config/configuration.ts';
import type { DetectedStep, Ecosystem } from '../ecosystems/ecosystem.ts';
import { makeTargets } from '../ecosystems/make.ts';
import { captures } from '../patterns.ts';
import { splitStatements } from '../shell-scripts.ts';
import { chooseSteps, type ScriptSteps } from './choose-steps.ts';
import { preCommitCommands } from './pre-commit.ts';
import { emptyProject, type Project, type ProjectCommand } from './project.ts';
import { nearestFolder, type SourceFolder } from './snapshot.ts';
import { owningProject, projectSkipReason, projectsOfStep, stepsOfScript } from './steps.ts';
import type { WorkflowJob } from './workflows.ts';

/** What detection knows about the whole repository. */
interface DetectionContext {
  jobs: WorkflowJob[];
  steps: DetectedStep[];
  /** The paths of all projects. */
  paths: string[];
}

/** Detects the commands of the project in one folder. */
export function assembleProject(folder: SourceFolder, ecosystems: Ecosystem[], context: DetectionContext): Project {
  const { directory } = folder;
  const { paths, jobs } = context;
  const project = { ...emptyProject(directory), ecosystems: ecosystems.map(({ name }) => name) };
  const owns = (step: DetectedStep): boolean => owningProject(step, paths) === directory;
  const ecosystemOf = ({ command }: DetectedStep): string | undefined =>
    project.ecosystems[0] === 'make' ? 'make' : (command.ecosystem ?? project.ecosystems[0]);
  const steps = context.steps.filter(owns);
  const usedFolders = ecosystems.flatMap((ecosystem) => ecosystem.localDependencies?.(folder) ?? []);

  for (const ecosystem of ecosystems) {
    const belongs = (step: DetectedStep): boolean => ecosystemOf(step) === ecosystem.name;
    const withSkipReason = (step: DetectedStep): DetectedStep => ({
      ...step,
      skipReason: step.skipReason ?? projectSkipReason(step, folder, ecosystem, paths),
    });
    const workflowSteps = steps.filter(belongs).map(withSkipReason);
    const ownScripts = ecosystem.scripts?.(folder) ?? {};
    const targets = makeTargets(folder, workflowSteps);
    const scripts: ScriptSteps = {};
    for (const phase of PHASES) {
      const [first = [], ...others] = ownScripts[phase] ?? [];
      const shortcuts = phase === 'build' && ecosystem.name !== 'make' ? [] : (targets[phase] ?? []);
      scripts[phase] = [[...first, ...shortcuts], ...others].map((alternatives) =>
        alternatives.map(({ script, source }) =>
          stepsOfScript(script, folder, { source }).filter(owns).filter(belongs).map(withSkipReason),
        ),
      );
    }
    const { skipped, ...chosen } = chooseSteps(workflowSteps, scripts);
    const commands = ecosystem.commands(folder, { ...chosen, workflowSteps, jobs });
    const { tools = [], binFolders = [], setup = [] } = commands;
    commands.setup = [...tools.map(({ command }) => command), ...setup];
    project.binFolders.push(...binFolders, ...tools.map(({ binFolder }) => binFolder));
    if (commands.env) project.env = { ...project.env, ...commands.env };
    for (const phase of PHASES) {
      const detected = phase === 'setup' ? [] : chosen[phase].map(({ command }) => command);
      for (const command of commands[phase] ?? detected) project[phase].push({ ...command, ecosystem: ecosystem.name });
    }
    project.skipped.push(...skipped);
    usedFolders.push(...chosen.test.flatMap((step) => projectsOfStep(step, paths)));
  }
  for (const { role, command } of steps.filter((step) => !project.ecosystems.includes(ecosystemOf(step) ?? ''))) {
    if (role !== 'lint' && role !== 'test') continue;
    const reason = `No ${command.ecosystem ?? 'known'} manifest in this folder says how to install it.`;
    project.skipped.push({ phase: role, what: `${command.script} (${command.source})`, reason });
  }
  addHooks(project, folder);
  if (project.format.length === 0) project.format = project.lint.flatMap((command) => toFormatCommand(command) ?? []);

  const filters = unique(steps.filter(({ role }) => role === 'test').map(({ job }) => job?.paths));
  if (filters.length > 0 && !filters.includes(undefined)) project.pathFilters = filters.map((globs) => globs ?? []);
  const usedProjects = unique(usedFolders.flatMap((path) => nearestFolder(path, paths) ?? []));
  project.dependsOn = usedProjects.filter((path) => path !== directory);
  return project;
}

const KNOWN_TOOLS = /\b(ruff format|ruff|black|isort|flake8|mypy|codespell|prettier|eslint|pyright)\b/g;

/** Returns the well-known linters and formatters that a command runs. `ruff format` counts as a separate tool. */
function toolsOf({ definition, script }: ProjectCommand): string[] {
  return captures(definition ?? script, KNOWN_TOOLS);
}

/**
 * Adds the pre-commit hooks that the workflows do not already run, because CI often runs them through pre-commit.ci.
 */
function addHooks(project: Project, folder: SourceFolder): void {
  const hooks = preCommitCommands(folder);
  for (const phase of ['lint', 'format'] as const) {
    const fromWorkflows = project[phase].filter(({ source }) => source.startsWith('.github/workflows/'));
    const inWorkflows = fromWorkflows.flatMap(toolsOf);
    const inHooks = hooks[phase].flatMap(toolsOf);
    const repeats = (command: ProjectCommand, tools: string[]): boolean =>
      toolsOf(command).length > 0 && toolsOf(command).every((tool) => tools.includes(tool));
    project[phase] = [
      ...project[phase].filter((command) => fromWorkflows.includes(command) || !repeats(command, inHooks)),
      ...hooks[phase].filter((command) => !repeats(command, inWorkflows)),
    ];
  }
  project.setup.push(...hooks.setup);
  project.binFolders.push(...hooks.binFolders);
  project.skipped.push(...hooks.skipped);
}

/** Each entry matches a formatter and its check options, and gives the replacement that makes it write files. */
const FORMAT_CHECKS: [formatter: RegExp, checking: RegExp, writing: string][] = [
  [/^(npx |(pnpm|yarn) (exec )?)?prettier /, / (--check|-c|--list-different|-l)(?= |$)/g, ' --write'],
  [/^(npx )?oxfmt /, / --check(?= |$)/g, ''],
  [/^(python3? -m )?(black|isort|ruff format) /, / (--check(-only)?|--diff|-c)(?= |$)/g, ''],
  [/^cargo fmt /, /( --)? --check$| --check(?= )/g, ''],
  [/^dotnet format /, / --verify-no-changes(?= |$)/g, ''],
];

/** Turns a format check into the command that fixes the same files. Returns undefined if there is no such command. */
function toFormatCommand(check: ProjectCommand): ProjectCommand | undefined {
  const { definition, parts: _, needsBuild: __, ...rest } = check;
  // If a script runs in several packages, its file names are relative to different folders.
  if (/ (-r|--recursive|--filter|--workspaces?|workspaces?)\b|^(turbo|lerna|nx) /.test(check.script)) return undefined;
  const statements = splitStatements(definition ?? check.script);
  const scripts = statements.flatMap((statement) =>
    FORMAT_CHECKS.filter(([formatter, checking]) => formatter.test(statement) && statement.search(checking) >= 0).map(
      ([, checking, writing]) => statement.replace(checking, writing),
    ),
  );
  return scripts.length > 0 ? { ...rest, script: scripts.join(' && ') } : undefined;
}
