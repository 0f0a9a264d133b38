// Turns workflow jobs and scripts into steps. Each step gets a role, a project that it belongs to, and possibly a
// reason to skip it.

import { posix } from 'node:path';
import { unique } from '../../collections.ts';
import { isInside } from '../../paths.ts';
import type { CallRole, DetectedStep, Ecosystem, ScriptInspection } from '../ecosystems/ecosystem.ts';
import { capture, captures, someMatch } from '../patterns.ts';
import { parseAssignments, parseSingleCall, splitStatements } from '../shell-scripts.ts';
import { changeDirectory, expandedScript, inspectScript, recogniseCall, scriptRole } from './inspect.ts';
import type { ProjectCommand } from './project.ts';
import { suggestsExtraNeeds, suggestsOtherPurpose } from './skip-reasons.ts';
import { type FileSnapshot, nearestFolder, type SourceFolder } from './snapshot.ts';
import { GITHUB_WORKSPACE, type WorkflowJob } from './workflows.ts';

type StepOrigin = Pick<DetectedStep, 'job' | 'skipReason'> & {
  source: string;
  stepName?: string;
  env?: Record<string, string>;
  requires?: string[];
};

/** Variables that describe the runner's folders, or that the sandbox sets. */
export const MACHINE_VARIABLE =
  /^(PATH|HOME|CI|GOPATH|GOBIN|GOCACHE|\w+_HOME|RUSTC_WRAPPER|CC|CXX|UV_PYTHON|\w*COLORS?)$/;
const PROVIDED_VARIABLE = /^(PWD|HOME|PATH|CI|USER|TMPDIR)$/;
const MAX_DEPTH = 6;

/** These actions only run one command, so Sluice can run that command instead. */
const ACTION_COMMANDS: Record<string, (inputs: Record<string, string>) => string> = {
  'golangci/golangci-lint-action': ({ args = '' }) => `golangci-lint run ${args}`,
  'dominikh/staticcheck-action': () => 'staticcheck ./...',
  'astral-sh/ruff-action': ({ args = 'check', src = '.' }) => `ruff ${args} ${src}`,
  'chartboost/ruff-action': ({ args = 'check', src = '.' }) => `ruff ${args} ${src}`,
  'psf/black': ({ options = '--check --diff', src = '.' }) => `black ${options} ${src}`,
  'actions-rs/cargo': ({ command = '', args = '' }) => `cargo ${command} ${args}`,
};

export function stepsOfJob(tree: FileSnapshot, job: WorkflowJob): DetectedStep[] {
  const nameReason = suggestsOtherPurpose(job.id) ? 'Its job is not an ordinary build, lint or test job.' : undefined;
  return job.steps.flatMap((step) => {
    const script = step.run ?? new Map(Object.entries(ACTION_COMMANDS)).get(step.uses ?? '')?.(step.with) ?? '';
    const skipReason = job.skipReason ?? step.skipReason ?? nameReason;
    const origin = { source: job.source, job, env: step.env, stepName: step.name, skipReason };
    return stepsOfScript(script, tree.folder(step.directory), origin);
  });
}

/** Turns each statement of a script into a step. `cd` and `export` apply to the later steps. */
export function stepsOfScript(script: string, folder: SourceFolder, origin: StepOrigin, depth = 0): DetectedStep[] {
  folder.tree.countReference();
  let { directory } = folder;
  const env = { ...origin.env };
  return splitStatements(script).flatMap((statement): DetectedStep[] => {
    const here = folder.tree.folder(directory);
    const subshell = capture(statement, /^\((.*)\)$/s);
    if (subshell && depth < MAX_DEPTH) return stepsOfScript(subshell, here, { ...origin, env }, depth + 1);
    const words = parseSingleCall(statement) ?? [];
    if (words[0] === 'cd') directory = changeDirectory(directory, words[1]);
    if (words[0] === 'export') Object.assign(env, parseAssignments(words.slice(1)));
    const info = recogniseCall(words, here);
    if (!info.replace || !info.runs || info.skipReason || depth >= MAX_DEPTH)
      return words[0] === 'cd' ? [] : [createStep(statement, here, { ...origin, env })];
    const prefix = parseSingleCall(`env ${statement}`)?.slice(1, -words.length) ?? [];
    const requires = [...(origin.requires ?? []), ...(info.requires ?? [])];
    const inner = { ...origin, env: { ...env, ...parseAssignments(prefix) }, requires };
    return info.runs.flatMap((run) => stepsOfScript(run.script, run.folder, inner, depth + 1));
  });
}

function createStep(statement: string, folder: SourceFolder, origin: StepOrigin): DetectedStep {
  const root = posix.relative(`/${folder.directory}`, '/');
  const script = statement
    .replaceAll('${GITHUB_WORKSPACE}', GITHUB_WORKSPACE)
    .replaceAll(GITHUB_WORKSPACE, () => (root ? `$PWD/${root}` : '$PWD'));
  const inspection = inspectScript(statement, folder);
  const { calls, names } = inspection;
  const role = roleInJob(inspection, origin.job) ?? roleByStepName(statement, origin.stepName);
  const variables = Object.entries(origin.env ?? {});
  const env = variables.filter(([name, value]) => !MACHINE_VARIABLE.test(name) && !value.includes('$'));
  const known = calls.filter((call) => call.ecosystem && call.role !== 'harmless');
  // A package script belongs to its package manager's ecosystem. A Make target belongs to the program that it runs.
  const owner =
    names.find(({ ecosystem }) => ecosystem !== 'make') ?? known.find((call) => call.role === role) ?? known[0];
  const definition = expandedScript(inspection);
  const command: ProjectCommand = {
    script,
    source: origin.source,
    directory: folder.directory,
    ecosystem: owner?.ecosystem,
    ...(origin.job && { shell: 'bash' }),
    ...(env.length > 0 && { env: Object.fromEntries(env) }),
    ...(definition && { definition }),
    ...((role === 'lint' || role === 'format') && { ifInstalled: neededProgram(inspection) }),
  };
  const hasOtherPurpose = suggestsOtherPurpose(names[0]?.name ?? '');
  const skipReason =
    calls.find((call) => call.skipReason)?.skipReason ??
    origin.skipReason ??
    (hasOtherPurpose ? 'It is not an ordinary build, lint or test command.' : undefined) ??
    (origin.job && workflowSkipReason(command, folder));
  const requires = [...(origin.requires ?? []), ...inspection.requires];
  return { ...inspection, requires, command, role, job: origin.job, skipReason };
}

function workflowSkipReason({ script, env = {} }: ProjectCommand, folder: SourceFolder): string | undefined {
  const variables = captures(script.replace(/'[^']*'/g, ''), /\$\{?([A-Za-z_]\w*)/g);
  if (/\$\{\{|\$UNKNOWN/.test(script) || variables.some((name) => !(name in env) && !PROVIDED_VARIABLE.test(name)))
    return 'It uses a value that only the workflow run knows.';
  if (/\|\|\s*(true|:|echo\b[^;]*|exit 0)\s*$/.test(script)) return 'It is allowed to fail.';
  if (/ 1?>>? *[^&\s]/.test(script)) return 'It sends its output to a file.';
  if (Object.keys(env).some((name) => /DOCKER/.test(name) && !/BUILDKIT|IMAGE/.test(name)))
    return 'It needs containers.';
  const isMissing = folder.directory !== '.' && folder.files().length === 0;
  return isMissing ? 'It runs in a folder that the repository does not have.' : undefined;
}

/**
 * `tsc` builds or only checks, depending on its configuration. In a job with a name such as `lint`, it counts as a
 * check.
 */
function roleInJob(inspection: ScriptInspection, job: WorkflowJob | undefined): CallRole | undefined {
  const onlyTsc = inspection.calls.every(({ words }) => words[0] === 'tsc') && inspection.names[0]?.name !== 'build';
  const role = scriptRole(inspection);
  return role === 'build' && onlyTsc && /lint|type|tsc/i.test(job?.id ?? '') ? 'lint' : role;
}

/**
 * Guesses the role from a step's name, such as "Run tests", if the step runs a file whose content Sluice cannot follow.
 */
function roleByStepName(statement: string, name = ''): CallRole | undefined {
  const runsOwnFile = /^(\.\/|((ba)?sh|node|python3?) (\.\/)?)\w[\w./-]*( |$)/.test(statement);
  if (!runsOwnFile || suggestsOtherPurpose(name) || suggestsExtraNeeds(name)) return undefined;
  const word = capture(name.trim().toLowerCase(), /^(?:run )?(?:the |all |unit )*(test|lint)(?:s|ing|ers?| suite)?$/);
  return word === 'test' || word === 'lint' ? word : undefined;
}

/**
 * Returns the program without which the step is skipped. The programs of a package script are installed with the
 * package, but those of a Make target may have been installed by CI.
 */
function neededProgram({ calls, names }: ScriptInspection): string | undefined {
  const throughMake = names.length > 0 && names.every(({ ecosystem }) => ecosystem === 'make');
  const unknown = calls.find(({ role, words }) => role === undefined && /^[\w.-]+$/.test(words[0] ?? ''));
  return calls.find((call) => call.ifInstalled)?.ifInstalled ?? (throughMake ? unknown?.words[0] : undefined);
}

function workingDirectories({ calls, role }: DetectedStep): string[] {
  const working = calls.filter((call) => call.role === role || call.role === undefined);
  return unique((working.length > 0 ? working : calls).map(({ directory }) => directory));
}

/** Returns the paths of the projects in which a step does its work. */
export function projectsOfStep(step: DetectedStep, paths: string[]): string[] {
  return unique(workingDirectories(step).flatMap((directory) => nearestFolder(directory, paths) ?? []));
}

export function owningProject(step: DetectedStep, paths: string[]): string | undefined {
  const touched = projectsOfStep(step, paths);
  return touched.length > 1 ? nearestFolder(step.command.directory ?? '.', paths) : touched[0];
}

/**
 * Returns a reason to skip the step that depends on the project in `folder`. `paths` lists the folders of all projects.
 */
export function projectSkipReason(
  step: DetectedStep,
  folder: SourceFolder,
  ecosystem: Ecosystem,
  paths: string[],
): string | undefined {
  const hasOwnManifest = (inner: SourceFolder): boolean =>
    inner.directory !== folder.directory &&
    isInside(inner.directory, folder.directory) &&
    !paths.includes(inner.directory) &&
    someMatch(inner.names(), ecosystem.manifest) &&
    ecosystem.isProject?.(inner) !== false &&
    !ecosystem.covers?.(folder, inner.directory);
  const elsewhere = (directory: string): boolean => folder.tree.folder(directory).selfAndParents().some(hasOwnManifest);
  if (step.job && workingDirectories(step).every(elsewhere))
    return 'It runs in a folder that is not one of the projects, so nothing is installed for it.';
  const [outermost] = step.names;
  const touched = projectsOfStep(step, paths);
  if (outermost?.ecosystem === 'make' && !touched.includes(folder.directory))
    return 'It only calls into other projects, and Sluice runs each of them by itself.';
  const unknown = step.calls.find(({ role }) => role === undefined);
  const unknownProgram = unknown && `It also runs \`${unknown.words[0]?.slice(0, 60)}\`, which Sluice does not know.`;
  if (step.role === 'lint' && !outermost) return unknownProgram;
  const isPackageScript = outermost && outermost.ecosystem !== 'make';
  if (step.role !== 'test' || ecosystem.name === 'make' || isPackageScript) return undefined;
  if (touched.length > 1) return 'It tests several projects, and Sluice tests each of them by itself.';
  // In the cases below, the ecosystem's default command runs the same tests more reliably.
  const runners = step.calls.filter(({ role }) => role === 'test');
  const loops = !step.command.script.includes('$') && runners.some(({ words }) => someMatch(words, /^(?!-).*\$\{?\w/));
  if (ecosystem.hasStandardRunner && loops)
    return 'It chooses its tests as it runs, and may stop at the first failure.';
  return runners.length > 0 || ecosystem.hasStandardRunner ? unknownProgram : undefined;
}
