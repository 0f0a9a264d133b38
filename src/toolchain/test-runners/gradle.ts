import { captures, findBlocks, sumCaptures } from '../patterns.ts';
import { failuresInBlocks, parseTestCounts, type TestRunner } from './runner.ts';

/** Gradle prints counts only for a task that fails, so the rest comes from its JUnit reports. */
export const gradle: TestRunner = {
  name: 'Gradle',
  program: /\bgradlew?\b/,
  failureLine: /^BUILD FAILED in /,
  configFiles: ['settings.gradle', 'settings.gradle.kts', 'build.gradle', 'build.gradle.kts'],
  // Without --continue, a failed task keeps the tasks of other projects and later checks from running.
  stopsEarly: (options) =>
    /--fail-fast|failFast\s*=\s*true/.test(options) ||
    (!/--continue\b/.test(options) && /^\s*include\b|\bgradlew?\b.*\s(check|build)\b/m.test(options)),
  parse(output) {
    const summaries = captures(output, /^(\d+ tests? completed, \d+ failed.*)$/gm);
    if (summaries.length === 0 || !/^BUILD FAILED/m.test(output)) return undefined;
    const { failed, skipped } = parseTestCounts(summaries);
    const causes = captures(output, /^\* (What went wrong):$/gm).length;
    const failedTasks = captures(output, /^> (There were failing tests)/gm).length;
    return {
      counts: { passed: sumCaptures(summaries.join(), /(\d+) tests? completed/g) - failed - skipped, failed, skipped },
      failures: failuresInBlocks(findBlocks(output, /^([^>\s].* > .+) FAILED$/, /^\S/)),
      finished: causes === failedTasks && !/ > (initializationError|executionError|classMethod) FAILED$/m.test(output),
    };
  },
};
