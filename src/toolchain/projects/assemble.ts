import { PHASES, type Phase } from '../../pipeline/config/configuration.ts';
import type { Ecosystem, EcosystemCommands } from '../ecosystems/ecosystem.ts';
import { makeTargets } from '../ecosystems/make.ts';
import { chooseSteps, type ScriptSteps } from './choose-steps.ts';
import { owningProject, projectsOfStep, withProjectSkipReason } from './ownership.ts';
import { preCommitCommands } from './pre-commit.ts';
import type { Project, ProjectCommand } from './project.ts';
import { nearestFolder, type SourceFolder, unique } from './snapshot.ts';
import type { DetectedStep } from './step.ts';
import { stepsOfScript } from './steps.ts';
import type { WorkflowJob } from './workflows.ts';
import { toFormatCommand } from './writing-form.ts';

/** What is known about the whole repository. */
export interface DetectionContext {
  jobs: WorkflowJob[];
  steps: DetectedStep[];
  /** The paths of all projects. */
  paths: string[];
}

export function emptyProject(path: string): Project {
  const commands = { setup: [], build: [], lint: [], format: [], test: [] };
  return { path, ecosystems: [], dependsOn: [], binFolders: [], configured: [], skipped: [], ...commands };
}

/** Detects the commands of the project in one folder. */
export function assembleProject(folder: SourceFolder, ecosystems: Ecosystem[], repository: DetectionContext): Project {
  const { directory } = folder;
  const { paths, jobs } = repository;
  const project = { ...emptyProject(directory), ecosystems: ecosystems.map(({ name }) => name) };
  const owns = (step: DetectedStep): boolean => owningProject(step, paths) === directory;
  const ecosystemOf = ({ command }: DetectedStep): string | undefined =>
    project.ecosystems[0] === 'make' ? 'make' : (command.ecosystem ?? project.ecosystems[0]);
  const steps = repository.steps.filter(owns);
  const used = ecosystems.flatMap((ecosystem) => ecosystem.localDependencies?.(folder) ?? []);

  for (const ecosystem of ecosystems) {
    const belongs = (step: DetectedStep): boolean => ecosystemOf(step) === ecosystem.name;
    const checked = (step: DetectedStep): DetectedStep => withProjectSkipReason(step, folder, ecosystem, paths);
    const workflowSteps = steps.filter(belongs).map(checked);
    const [own, targets] = [ecosystem.scripts?.(folder) ?? {}, makeTargets(folder, workflowSteps)];
    const scripts: ScriptSteps = {};
    for (const phase of PHASES) {
      const [first = [], ...others] = own[phase] ?? [];
      const shortcuts = phase === 'build' && ecosystem.name !== 'make' ? [] : (targets[phase] ?? []);
      scripts[phase] = [[...first, ...shortcuts], ...others].map((alternatives) =>
        alternatives.map(({ script, source }) =>
          stepsOfScript(script, folder, { source }).filter(owns).filter(belongs).map(checked),
        ),
      );
    }
    const { skipped, ...chosen } = chooseSteps(workflowSteps, scripts);
    const plan = ecosystem.commands(folder, { ...chosen, workflowSteps, jobs });
    addCommands(project, ecosystem, plan, (phase) =>
      phase === 'setup' ? [] : chosen[phase].map(({ command }) => command),
    );
    project.skipped.push(...skipped);
    used.push(...chosen.test.flatMap((step) => projectsOfStep(step, paths)));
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
  project.dependsOn = unique(used.flatMap((path) => nearestFolder(path, paths) ?? [])).filter(
    (path) => path !== directory,
  );
  return project;
}

function addCommands(
  project: Project,
  { name }: Ecosystem,
  plan: EcosystemCommands,
  found: (phase: Phase) => ProjectCommand[],
): void {
  project.binFolders.push(...(plan.binFolders ?? []));
  if (plan.env) project.env = { ...project.env, ...plan.env };
  for (const phase of PHASES) {
    project[phase].push(...(plan[phase] ?? found(phase)).map((command) => ({ ...command, ecosystem: name })));
  }
}

/** The tool that a command runs, with the subcommand where that makes it another tool. */
function toolsOf({ definition, script }: ProjectCommand): string[] {
  return (
    (definition ?? script).match(/\b(ruff format|ruff|black|isort|flake8|mypy|codespell|prettier|eslint|pyright)\b/g) ??
    []
  );
}

/** Hooks are added to the workflows' lint steps, because CI often runs them through pre-commit or pre-commit.ci. */
function addHooks(project: Project, folder: SourceFolder): void {
  const hooks = preCommitCommands(folder);
  for (const phase of ['lint', 'format'] as const) {
    const fromWorkflows = project[phase].filter(({ source }) => source.startsWith('.github/workflows/'));
    const [inWorkflows, inHooks] = [fromWorkflows.flatMap(toolsOf), hooks[phase].flatMap(toolsOf)];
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
