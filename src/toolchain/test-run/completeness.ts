// Decides whether the named failures are the only reason why a test command failed. If in doubt, the answer is no.

import { sum } from '../../collections.ts';
import { ranEveryPackage, sectionScript } from './output-sections.ts';
import type { RunnerOutput, TestRunEvidence } from './runner-output.ts';
import { hasLoop, significantCommands } from './test-command.ts';

const COVERAGE_TOO_LOW =
  /ERROR: Coverage for |coverage threshold for |threshold .*not met|coverage does not meet|Required test coverage .*not reached|Coverage failure:|ERROR: incomplete coverage|below the expected minimum coverage|Coverage checks have not been met/i;
const CRASH =
  /^(.*: )?(Segmentation fault|Aborted|Killed|Bus error|Terminated)( \(core dumped\))?$|^FATAL ERROR: |^Fatal Python error|^npm (error|ERR!) signal |ERROR: \w+Sanitizer/m;
/** This is only used if no runner's output says whether the error belongs to a test. */
const UNHANDLED_ERROR = /^(Traceback \(most recent|panic: |Node\.js v\d|Bail out!|!{3,} )|Unhandled (Error|Rejection)/m;
const STOP_FLAG = /\s(-x|--bail|--exitfirst|--maxfail|--?fail-?fast|--stop-on-\w+)\b/;
/** Task runners run further commands, which the definition does not show. */
const TASK_RUNNER = /(^|\s)(g?make|just|task|tox|nox|poe|invoke|rake|composer|(hatch|pdm) run)(\s|$)/;
const PACKAGE_MANAGER = /(^|\s)(npm|pnpm|yarn|bun run)\s/;

/** Whether every test ran, and only tests failed. The caller checks that each failed test has a name. */
export function onlyTestsFailed(evidence: TestRunEvidence): boolean {
  const { exitCode, output, definition, sections, runnerOutputs } = evidence;
  const failing = runnerOutputs.filter(hasFailures);
  // A high exit code means a timeout or a signal, unless it equals the number of failures. Mocha exits with that
  // number.
  if (exitCode >= 124 && !failing.some(({ counts }) => counts?.failed === exitCode)) return false;
  if (COVERAGE_TOO_LOW.test(output) || CRASH.test(output)) return false;
  if (failing.length === 0 && (UNHANDLED_ERROR.test(output) || STOP_FLAG.test(definition))) return false;
  if (runnerOutputs.some(({ finished }) => !finished)) return false;
  if (failing.some(({ runner, options }) => runner.stopsEarly?.(options))) return false;
  const explained = failing.map(({ section }) => section);
  if (sections.some((section) => section.failed && !explained.includes(section))) return false;
  return ranEveryPackage(output, definition, sections) && failing.every(endsPackageScript) && lastStepFailed(evidence);
}

function hasFailures({ failures, counts }: RunnerOutput): boolean {
  return failures.length > 0 || Boolean(counts?.failed);
}

/**
 * In `a && b`, a failure of `a` hides `b`. In `a; b`, the exit code is that of `b`. So the failing tests must come
 * last.
 */
function lastStepFailed({ definition, runnerOutputs }: TestRunEvidence): boolean {
  const steps = significantCommands(definition);
  const last = steps.at(-1) ?? '';
  const ofLastStep = runnerOutputs.filter(({ runner }) => runner.program.test(last));
  const inWorkspace = runnerOutputs.some(({ section }) => section.label);
  const hidesSteps = TASK_RUNNER.test(last) || (PACKAGE_MANAGER.test(last) && !inWorkspace);
  if (hasLoop(definition) || (hidesSteps && ofLastStep.length === 0)) return false;
  if (steps.length <= 1) return true;
  // A runner that several steps start must have run once for each.
  const runs = sum(ofLastStep.map(({ runs = 1 }) => runs));
  const wanted = steps.filter((step) => ofLastStep.some(({ runner }) => runner.program.test(step))).length;
  return ofLastStep.some(hasFailures) && runs >= wanted;
}

/** The failing tests must also come last in the script of a workspace package. */
function endsPackageScript({ section, runner }: RunnerOutput): boolean {
  if (!section.label) return true;
  const script = sectionScript(section);
  if (!script) return false;
  const steps = significantCommands(script);
  return steps.length === 1 || steps.findIndex((step) => runner.program.test(step)) === steps.length - 1;
}
