import { unique } from '../../collections.ts';
import type { Phase } from '../../pipeline/config/configuration.ts';
import type { DetectedStep, DetectedSteps } from '../ecosystems/ecosystem.ts';
import type { Project } from './project.ts';
import { suggestsExtraNeeds } from './skip-reasons.ts';
import { countSpecialWords } from './workflows.ts';

type ChosenSteps = Omit<DetectedSteps, 'jobs' | 'workflowSteps'> & Pick<Project, 'skipped'>;

/** The steps of a project's scripts and Makefile targets. Each inner list contains alternatives, best first. */
export type ScriptSteps = Partial<Record<Phase, DetectedStep[][][]>>;

const CHECKED_PHASES = ['build', 'lint', 'format', 'test'] as const;

/**
 * Chooses the steps of each phase from the workflows, or else from the scripts. Also lists the skipped steps with
 * reasons.
 */
export function chooseSteps(workflowSteps: DetectedStep[], scripts: ScriptSteps): ChosenSteps {
  const reasons = new Map<DetectedStep, string>();
  const accept = (step: DetectedStep, otherReason?: string): boolean => {
    const reason = step.skipReason ?? installSkipReason(step) ?? otherReason;
    if (reason) reasons.set(step, reason);
    return !reason;
  };
  const inWorkflows = (phase: Phase): DetectedStep[] =>
    workflowSteps.filter((step) => step.role === phase && accept(step, nameSkipReason(step)));
  const inScripts = (phase: Phase): DetectedStep[] =>
    (scripts[phase] ?? []).flatMap(
      (alternatives) =>
        alternatives
          .map((steps) => steps.filter(({ role }) => role === phase))
          .find((steps) => steps.length > 0 && steps.every((step) => accept(step))) ?? [],
    );
  const orScripts = (phase: Phase, steps: DetectedStep[]): DetectedStep[] =>
    steps.length > 0 ? steps : inScripts(phase);

  const test = orScripts('test', chooseTests(inWorkflows('test'), reasons));
  const runsBefore = (steps: DetectedStep[], build: DetectedStep): boolean =>
    steps.some((step) => step.job === build.job && workflowSteps.indexOf(build) < workflowSteps.indexOf(step));
  const builds = inWorkflows('build');
  const lint = withoutRepeats(orScripts('lint', inWorkflows('lint'))).map((step) => {
    const needsBuild = builds.some((build) => runsBefore([step], build));
    return needsBuild ? { ...step, command: { ...step.command, needsBuild } } : step;
  });
  const beforeTests = builds.filter((build) => runsBefore(test, build));
  const lintJobs = lint.map(({ job }) => job);
  const others = builds.filter(({ names, job }) => names[0]?.name === 'build' || lintJobs.includes(job));
  // If CI tests without building, the build script is not needed, and it may only work during a release.
  let build = beforeTests;
  if (build.length === 0) build = test.some(({ job }) => job) ? others : orScripts('build', others);
  const chosen = { build: withoutRepeats(build), lint, format: withoutRepeats(inScripts('format')), test };

  for (const step of workflowSteps.filter(({ job }) => !job?.skipReason)) {
    if (step.role === 'format')
      reasons.set({ ...step, role: 'lint' }, 'It rewrites files, so it is not run as a check.');
    const role = unrecognisedRole(step);
    if (role) reasons.set({ ...step, role }, 'Sluice does not recognise what it runs.');
  }
  const running = new Set(Object.values(chosen).flatMap((steps) => steps.map(({ command }) => command.script)));
  const skipped = [...reasons].flatMap(([{ command, role }, reason]) => {
    const phase = CHECKED_PHASES.find((each) => each === role);
    if (!phase || running.has(command.script)) return [];
    return [{ phase, what: `${command.script} (${command.source})`, reason }];
  });
  return { ...chosen, skipped: unique(skipped, ({ what }) => what) };
}

/**
 * Only set-up is sure to have network access. The `test` script of a package.json is allowed to install anyway, because
 * it is the standard way to run the tests.
 */
function installSkipReason({ calls, names, role }: DetectedStep): string | undefined {
  if (role === 'test' && names[0]?.ecosystem === 'javascript' && names[0].name === 'test') return undefined;
  return calls.some((call) => call.role === 'setup') ? 'It installs packages, which only set-up may do.' : undefined;
}

function nameSkipReason({ job, names }: DetectedStep): string | undefined {
  if (![job?.id, names[0]?.name].some((name) => suggestsExtraNeeds(name ?? ''))) return undefined;
  return 'Its name suggests that it needs a browser or a service. To run it, name it in .github/sluice.yml.';
}

/** If no ecosystem recognises a step but its words mention tests or linting, returns that role. */
function unrecognisedRole({ role, skipReason, command, job }: DetectedStep): 'test' | 'lint' | undefined {
  const runsOwnFile = /^((ba)?sh |node |python3? )?\.?[\w/-]*\/[\w.-]+( |$)/.test(command.script);
  if (role || skipReason || (command.ecosystem && !runsOwnFile) || command.script.includes('\n')) return undefined;
  const word = /^[^\n|]*?\b(test|lint)s?\b/.exec(`${command.script} ${runsOwnFile ? job?.id : ''}`)?.[1];
  return word === 'test' || word === 'lint' ? word : undefined;
}

/** Removes each step whose calls are all made by earlier steps. */
function withoutRepeats(steps: DetectedStep[], keysOf = callKeys): DetectedStep[] {
  const seen = new Set<string>();
  return steps.filter((step) => {
    const own = keysOf(step);
    // A step that calls no known tool is compared by its text.
    const keys = (own.length > 0 ? own : [step.command.script]).filter((key) => !seen.has(key));
    for (const key of keys) seen.add(key);
    return keys.length > 0;
  });
}

function callKeys({ calls }: DetectedStep): string[] {
  return calls.filter(({ role }) => role !== 'harmless').map(({ directory, words }) => [directory, ...words].join(' '));
}

/** These options change how tests are run or reported, but not which tests run. */
const VARIANT_WITH_VALUE =
  /^(--features|-F|--reporter|-R|--cov(-\w+)?|--coverage.*|-n|--profile|-timeout|-count|-tags)$/;

/** Identifies the tests that a step runs, so that variants of the same suite get the same key. */
function suiteKeys({ calls }: DetectedStep): string[] {
  const runsTests = calls.some(({ role }) => role === 'test');
  return calls
    .filter(({ role }) => (runsTests ? role === 'test' : role === undefined || role === 'lint'))
    .map(({ directory, words }) => {
      const selecting = words.filter((word, index) =>
        word.startsWith('-')
          ? /^--(config=|project=|doc$|lib$|tests$)/.test(word)
          : word !== 'run' && !VARIANT_WITH_VALUE.test(words[index - 1] ?? ''),
      );
      return [directory, ...selecting].join(' ');
    });
}

/** Whether the step runs all of a project's tests, as far as its words show. */
function isWholeSuite({ names, calls }: DetectedStep): boolean {
  if (names.some(({ name }) => name === 'test')) return true;
  const selects =
    /^(-p|--package|-pl|--projects|--manifest-path|--lib|--doc|--tests?|--bin|--no-default-features|-run|-k|--project|--filter|-P.*)(=|$)/;
  return calls.some(
    ({ role, words, ecosystem }) =>
      role === 'test' &&
      ecosystem !== 'javascript' &&
      !words.some((word) => selects.test(word) || /^(?!\.\/\.\.\.$)[^-=]*\/./.test(word)),
  );
}

/** Chooses one job that runs the whole suite. If there is none, the suite may be spread over several jobs. */
function chooseTests(steps: DetectedStep[], reasons: Map<DetectedStep, string>): DetectedStep[] {
  const measuresCoverage = ({ job, command }: DetectedStep): boolean => /cov/.test(`${job?.id} ${command.script}`);
  const rank = (step: DetectedStep): number =>
    (step.job ? countSpecialWords(step.job) * 2 : 0) +
    (measuresCoverage(step) ? 5 : 0) -
    (/ --(workspace|all)( |$)/.test(step.command.script) ? 1 : 0);
  const [main] = steps.filter(isWholeSuite).sort((a, b) => rank(a) - rank(b));
  // In a compiled language, a second run of the test runner selects from the same tests or builds them with other
  // features.
  const mayAddTests = (step: DetectedStep): boolean =>
    step.command.ecosystem === 'javascript' || !isWholeSuite(main ?? step);
  const isInMainJob = (step: DetectedStep): boolean =>
    step.job === main?.job && (mayAddTests(step) || step.names.length > 0);
  const ordinary = steps.filter(
    ({ job, names }) => job && (names.length > 0 || countSpecialWords(job) === 0 || /test|unit|spec/i.test(job.id)),
  );
  const parts = ordinary.every(measuresCoverage) ? ordinary : ordinary.filter((step) => !measuresCoverage(step));
  const candidates = main ? [main, ...steps.filter((step) => step !== main && isInMainJob(step))] : parts;
  const chosen = withoutRepeats(candidates, suiteKeys);
  const script = chosen[0]?.command.script;
  const reason = script
    ? `It is a variant of \`${script}\`, which runs.`
    : 'It runs only some tests, in a special job.';
  for (const step of steps) if (!chosen.includes(step)) reasons.set(step, reason);
  return steps.filter((step) => chosen.includes(step));
}
