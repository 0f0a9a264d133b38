import { hasFile } from '../projects/snapshot.ts';
import { operands } from '../shell-scripts.ts';
import { defaultCommand, detectedOr, type Ecosystem } from './ecosystem.ts';
import { javaSetupAction } from './maven.ts';

/** Gradle downloads a dependency when a task first needs it. This resolves them all, and compiles nothing. */
const RESOLVE_ALL =
  'allprojects { p -> p.tasks.register("sluiceDownload") { doLast { p.configurations.findAll { it.canBeResolved }.each { c -> try { c.incoming.artifactView { it.lenient(true) }.files.files } catch (ignored) {} } } } }';

export const gradleEcosystem: Ecosystem = {
  name: 'gradle',
  hasStandardRunner: true,
  manifest: /^(build|settings)\.gradle(\.kts)?$/,
  // A repository that has both builds needs only one of them.
  isProject: (folder) =>
    !hasFile(folder, 'pom.xml') &&
    ['build', 'settings'].some((name) => hasFile(folder, `${name}.gradle`) || hasFile(folder, `${name}.gradle.kts`)),
  covers: () => true,
  setupAction: javaSetupAction,

  recognise([program = '', ...args]) {
    if (!/^gradlew?$/.test(program)) return undefined;
    const tasks = operands(args, /^(-x|--exclude-task|--tests|-p)$/).map((task) => task.replace(/.*:/, ''));
    if (tasks.some((task) => /^connected/.test(task))) return { role: 'test', refusal: 'It needs an Android device.' };
    const skipsTests = / (-x|--exclude-task) (test|check)\b/.test(` ${args.join(' ')}`);
    if (tasks.some((task) => /^(test|check|build)$|Tests?$/.test(task))) return { role: skipsTests ? 'build' : 'test' };
    if (tasks.some((task) => /^(spotlessCheck|ktlintCheck|detekt|checkstyle\w+|lint\w*)$/.test(task)))
      return { role: 'lint' };
    return tasks.some((task) => /^(assemble|classes|compile\w+)$/.test(task)) ? { role: 'build' } : {};
  },

  commands(folder, found) {
    const program = `${hasFile(folder, 'gradlew') ? 'sh gradlew' : 'gradle'} --no-daemon --console=plain`;
    const download = `script="$(mktemp -d)/download.gradle" && echo '${RESOLVE_ALL}' >"$script" && ${program} -Dorg.gradle.configuration-cache=false --init-script "$script" sluiceDownload`;
    return {
      setup: [
        defaultCommand(download, 'Gradle', {
          summary: 'download Gradle, its plugins and the dependencies',
          exemptFromAllowList: true,
        }),
      ],
      build: detectedOr(
        found.build,
        ...(found.test.length > 0 ? [] : [defaultCommand(`${program} testClasses`, 'Gradle')]),
      ),
      test: detectedOr(found.test, defaultCommand(`${program} test`, 'Gradle')).map((command) => ({
        ...command,
        script: command.script.replace(/ --scan\b/, '').replace(/^(\S+ )?\S*gradlew?(?= )/, '$& --continue'),
      })),
    };
  },
};
