// Turns workflow jobs and scripts into steps, each with a role and possibly a reason to skip it.

import { posix } from 'node:path';
import { captures } from '../patterns.ts';
import { parseAssignments, parseSingleCall, splitStatements } from '../shell-scripts.ts';
import { changeDirectory, expandedScript, inspectScript, recogniseCall, scriptRole } from './inspect.ts';
import type { ProjectCommand } from './project.ts';
import { suggestsExtraNeeds, suggestsOtherPurpose } from './skip-reasons.ts';
import type { FileSnapshot, SourceFolder } from './snapshot.ts';
import type { CallRole, DetectedStep, ScriptInspection } from './step.ts';
import { GITHUB_WORKSPACE, type WorkflowJob } from './workflows.ts';

type StepOrigin = Pick<DetectedStep, 'job' | 'skipReason'> & {
  source: string;
  stepName?: string;
  env?: Record<string, string>;
  requires?: string[];
};

/** Variables that describe the runner's folders, or that the sandbox sets. */
const MACHINE_VARIABLE = /^(PATH|HOME|CI|GOPATH|GOBIN|GOCACHE|\w+_HOME|RUSTC_WRAPPER|CC|CXX|UV_PYTHON|\w*COLORS?)$/;
const PROVIDED_VARIABLE = /^(PWD|HOME|PATH|CI|USER|TMPDIR)$/;
const MAX_DEPTH = 6;

/** These actions only run one command, so Sluice can run that command instead. */
const ACTIONS: Record<string, (inputs: Record<string, string>) => string> = {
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
    const script = step.run ?? new Map(Object.entries(ACTIONS)).get(step.uses ?? '')?.(step.with) ?? '';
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
    const subshell = /^\((.*)\)$/s.exec(statement)?.[1];
    if (subshell && depth < MAX_DEPTH) return stepsOfScript(subshell, here, { ...origin, env }, depth + 1);
    const words = parseSingleCall(statement) ?? [];
    if (words[0] === 'cd') directory = changeDirectory(directory, words[1]);
    if (words[0] === 'export') Object.assign(env, parseAssignments(words.slice(1)));
    const { info } = recogniseCall(words, here);
    if (!info.replace || !info.runs || info.skipReason || depth >= MAX_DEPTH)
      return words[0] === 'cd' ? [] : [createStep(statement, here, { ...origin, env })];
    const prefix = parseSingleCall(`env ${statement}`)?.slice(1, -words.length) ?? [];
    const requires = [...(origin.requires ?? []), ...(info.requires ?? [])];
    const inner = { ...origin, env: { ...env, ...parseAssignments(prefix) }, requires };
    return info.runs.flatMap((run) => {
      const runFolder = folder.tree.folder(run.directory ?? info.directory ?? directory);
      return stepsOfScript(run.script, runFolder, inner, depth + 1);
    });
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
  const env = Object.entries(origin.env ?? {}).filter(
    ([name, value]) => !MACHINE_VARIABLE.test(name) && !value.includes('$'),
  );
  const known = calls.filter((call) => call.ecosystem && call.role !== 'harmless');
  const definition = expandedScript(inspection);
  const command: ProjectCommand = {
    script,
    source: origin.source,
    directory: folder.directory,
    ecosystem: ecosystemOf(names, known.find((call) => call.role === role) ?? known[0]),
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

/** A package script belongs to its package manager's ecosystem, whatever it runs. A Make target belongs to what it runs. */
function ecosystemOf(names: ScriptInspection['names'], call?: { ecosystem?: string }): string | undefined {
  const named = names.find(({ ecosystem }) => ecosystem !== 'make')?.ecosystem;
  return named ?? call?.ecosystem;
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
  const [, role] = /^(?:run )?(?:the |all |unit )*(test|lint)(?:s|ing|ers?| suite)?$/i.exec(name.trim()) ?? [];
  if (role === undefined) return undefined;
  return /test/i.test(role) ? 'test' : 'lint';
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
