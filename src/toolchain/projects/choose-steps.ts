import type { Phase } from '../../pipeline/config/configuration.ts';
import type { DetectedSteps } from '../ecosystems/ecosystem.ts';
import type { Project } from './project.ts';
import { suggestsExtraNeeds } from './skip-reasons.ts';
import { unique } from './snapshot.ts';
import type { DetectedStep } from './step.ts';
import { countSpecialWords } from './workflows.ts';

type ChosenSteps = Omit<DetectedSteps, 'jobs' | 'workflowSteps'>;

/** The steps of a project's scripts and Makefile. Each inner list holds alternatives, best first. */
export type ScriptSteps = Partial<Record<Phase, DetectedStep[][][]>>;

const CHECKED_PHASES = ['build', 'lint', 'format', 'test'] as const;

/** Chooses each phase's steps from the workflows, or else from the scripts, and says why others are left out. */
export function chooseSteps(
  workflowSteps: DetectedStep[],
  scripts: ScriptSteps,
): ChosenSteps & Pick<Project, 'skipped'> {
  const reasons = new Map<DetectedStep, string>();
  const keep = (step: DetectedStep): boolean => {
    const reason = step.refusal ?? installSkipReason(step);
    if (reason) reasons.set(step, reason);
    return !reason;
  };
  const ordinary = (step: DetectedStep): boolean => {
    const extra = [step.job?.id, step.names[0]?.name].some((name) => suggestsExtraNeeds(name ?? ''));
    if (extra)
      reasons.set(
        step,
        'Its name suggests that it needs a browser or a service. To run it, name it in .github/sluice.yml.',
      );
    return !extra;
  };
  const inWorkflows = (phase: Phase): DetectedStep[] =>
    workflowSteps.filter((step) => step.role === phase && keep(step) && ordinary(step));
  const inScripts = (phase: Phase): DetectedStep[] =>
    (scripts[phase] ?? []).flatMap(
      (alternatives) =>
        alternatives
          .map((steps) => steps.filter(({ role }) => role === phase))
          .find((steps) => steps.length > 0 && steps.every(keep)) ?? [],
    );
  const orScripts = (phase: Phase, steps: DetectedStep[]): DetectedStep[] =>
    steps.length > 0 ? steps : inScripts(phase);

  const test = orScripts('test', chooseTests(inWorkflows('test'), reasons));
  const before = (steps: DetectedStep[], build: DetectedStep): boolean =>
    steps.some((step) => step.job === build.job && workflowSteps.indexOf(build) < workflowSteps.indexOf(step));
  const builds = inWorkflows('build');
  const lint = withoutRepeats(orScripts('lint', inWorkflows('lint'))).map((step) => {
    const needsBuild = builds.some((build) => before([step], build));
    return needsBuild ? { ...step, command: { ...step.command, needsBuild } } : step;
  });
  const needed = builds.filter((build) => before(test, build));
  const others = builds.filter(
    (build) => build.names[0]?.name === 'build' || lint.some(({ job }) => job === build.job),
  );
  // Where CI tests without building, a build script is not needed, and may not work outside a release.
  const build = needed.length > 0 ? needed : test.some(({ job }) => job) ? others : orScripts('build', others);
  const chosen = { build: withoutRepeats(build), lint, format: withoutRepeats(inScripts('format')), test };

  for (const step of workflowSteps.filter(({ job }) => !job?.refusal)) {
    if (step.role === 'format')
      reasons.set({ ...step, role: 'lint' }, 'It rewrites files, so it is not run as a check.');
    const runsOwnFile = /^((ba)?sh |node |python3? )?\.?[\w/-]*\/[\w.-]+( |$)/.test(step.command.script);
    const words = `${step.command.script} ${runsOwnFile ? step.job?.id : ''}`;
    const [, named] = /^[^\n|]*?\b(test|lint)s?\b/.exec(words) ?? [];
    if (
      step.role ||
      step.refusal ||
      (step.command.ecosystem && !runsOwnFile) ||
      !named ||
      step.command.script.includes('\n')
    )
      continue;
    reasons.set({ ...step, role: named === 'test' ? 'test' : 'lint' }, 'Sluice does not recognise what it runs.');
  }
  const running = new Set(Object.values(chosen).flatMap((steps) => steps.map(({ command }) => command.script)));
  const skipped = [...reasons].flatMap(([{ command, role }, reason]) => {
    const phase = CHECKED_PHASES.find((each) => each === role);
    return phase && !running.has(command.script)
      ? [{ phase, what: `${command.script} (${command.source})`, reason }]
      : [];
  });
  return { ...chosen, skipped: unique(skipped, ({ what }) => what) };
}

/** Only set-up is sure to have the network. A package's own scripts are trusted to cope, as they are its convention. */
function installSkipReason({ calls, names, role }: DetectedStep): string | undefined {
  if (role === 'test' && names[0]?.ecosystem === 'javascript' && names[0].name === 'test') return undefined;
  return calls.some((call) => call.role === 'setup') ? 'It installs packages, which only set-up may do.' : undefined;
}

/** Drops each step whose calls are all made by an earlier one. */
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

/** Options that change how tests are run or reported, and not which tests they are. */
const VARIANT_WITH_VALUE =
  /^(--features|-F|--reporter|-R|--cov(-\w+)?|--coverage.*|-n|--profile|-timeout|-count|-tags)$/;

function suiteKeys({ calls }: DetectedStep): string[] {
  const tests = calls.some(({ role }) => role === 'test') ? 'test' : undefined;
  return calls
    .filter(({ role }) => role === tests || (!tests && role === 'lint'))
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

/** One job that runs the whole suite is enough. Without one, the suite may be spread over several jobs. */
function chooseTests(steps: DetectedStep[], reasons: Map<DetectedStep, string>): DetectedStep[] {
  const measures = ({ job, command }: DetectedStep): boolean => /cov/.test(`${job?.id} ${command.script}`);
  const rank = (step: DetectedStep): number =>
    (step.job ? countSpecialWords(step.job) * 2 : 0) +
    (measures(step) ? 5 : 0) -
    (/ --(workspace|all)( |$)/.test(step.command.script) ? 1 : 0);
  const [main] = steps.filter(isWholeSuite).sort((a, b) => rank(a) - rank(b));
  // A second run of a compiled language's runner selects from the same tests, or builds them with other features.
  const scripted = (step: DetectedStep): boolean =>
    step.command.ecosystem === 'javascript' || !isWholeSuite(main ?? step);
  const beside = (step: DetectedStep): boolean => step.job === main?.job && (scripted(step) || step.names.length > 0);
  const ordinary = steps.filter(
    ({ job, names }) => job && (names.length > 0 || countSpecialWords(job) === 0 || /test|unit|spec/i.test(job.id)),
  );
  const parts = ordinary.every(measures) ? ordinary : ordinary.filter((step) => !measures(step));
  const chosen = withoutRepeats(
    main ? [main, ...steps.filter((step) => step !== main && beside(step))] : parts,
    suiteKeys,
  );
  for (const step of steps.filter((each) => !chosen.includes(each))) {
    const [runs] = chosen;
    reasons.set(
      step,
      runs
        ? `It is a variant of \`${runs.command.script}\`, which runs.`
        : 'It runs only some tests, in a special job.',
    );
  }
  return steps.filter((step) => chosen.includes(step));
}
