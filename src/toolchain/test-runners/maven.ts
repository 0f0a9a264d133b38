import { captures, findBlocks, sumCaptures } from '../patterns.ts';
import { failureDetails, type ReportedFailure } from '../reports/test-results.ts';
import type { TestRunner } from './runner.ts';

const SUMMARY = /^(?:\[\w+\] )?(Tests run: \d+, Failures: \d+, Errors: \d+, Skipped: \d+(?:, Flakes: \d+)?)$/gm;
const FAILED = /^(?:\[ERROR\] )?(?!Tests run:)(\S.*?)(?: --| ) Time elapsed: .*<<< (?:FAILURE|ERROR)!$/;
const TEST_GOAL_FAILED = /maven-(surefire|failsafe)-plugin.*(There (are|were) test failures|on project \S+:$)/;
const STOPPED = /^\[INFO\] .* SKIPPED$|COMPILATION ERROR|forked VM terminated|There was a timeout|Crashed tests:/m;

/** Parses Surefire and Failsafe. If their JUnit reports are found, the failures are taken from those instead. */
export const maven: TestRunner = {
  name: 'Maven',
  program: /\bmvnw?\b/,
  failureLine: /^\[INFO\] BUILD FAILURE$/,
  configFiles: ['pom.xml'],
  // A failure in the `test` phase keeps the integration tests and checks of later phases from running.
  stopsEarly: (options) =>
    /skipAfterFailureCount/.test(options) ||
    (/\bmvnw?\b.*\s(verify|install)\b/.test(options) && /failsafe|<goal>(check|verify)</.test(options)),
  parse(output, definition) {
    const summaries = captures(output, SUMMARY).join('\n');
    if (!summaries) return undefined;
    const failed = sumCaptures(summaries, /(?:Failures|Errors): (\d+)/g);
    const skipped = sumCaptures(summaries, /Skipped: (\d+)/g);
    const flaky = findBlocks(output, /^\[WARNING\] Flakes:$/, /Tests run:/)
      .flatMap(({ lines }) => captures(lines.join('\n'), /^\[WARNING\] (\S+)$/gm))
      .map((title) => testOf(title).name);
    const blocks = findBlocks(output, FAILED, /^\[(INFO|ERROR|WARNING)\]/);
    const attempts = blocks.map(({ title, lines }) => ({ ...testOf(title), ...failureDetails(lines) }));
    const failures = [...new Map(attempts.map((failure) => [failure.name, failure])).values()];
    const goals = captures(output, /^\[ERROR\] Failed to execute goal (.+)$/gm);
    // With --quiet, Maven does not list the modules that it skipped, but it says how to resume.
    const hidesModules = /\s(-q|--quiet)\b/.test(definition) && /^\[ERROR\] +mvn .* -rf? /m.test(output);
    const onlyTests = goals.every((goal) => TEST_GOAL_FAILED.test(goal));
    return {
      counts: { passed: sumCaptures(summaries, /run: (\d+)/g) - failed - skipped, failed, skipped },
      failures: failures.filter(({ name }) => !flaky.includes(name)),
      flaky,
      finished:
        onlyTests && !hidesModules && !STOPPED.test(output) && failures.every(({ name }) => name.includes(' > ')),
    };
  },
  hasFilter: (options) => /-Dtest=|jacoco|\bmvnw?\b.*\s(verify|install|package)\b/.test(options),
  filter: (selectors) => ({ args: [`-Dtest=${selectors.join(',')}`, '-Dsurefire.failIfNoSpecifiedTests=false'] }),
};

/**
 * Surefire prints `shop.CartTest.rounds`, or `rounds(shop.CartTest)` before version 3. A class without a method means
 * that the class's set-up failed.
 */
function testOf(title: string): Pick<ReportedFailure, 'name' | 'selector'> {
  const old = /^(?<method>.+)\((?<owner>\w+\.[\w.$]+)\)$/.exec(title);
  const { owner, method } = (old ?? /^(?<owner>(?:\w+\.)*[A-Z][\w$]*)\.(?<method>.+)$/.exec(title))?.groups ?? {};
  if (!owner || !method) return { name: title };
  return { name: `${owner} > ${method}`, ...(/^\w+$/.test(method) && { selector: `${owner}#${method}` }) };
}
