import { someMatch } from '../patterns.ts';
import { operands } from '../shell-scripts.ts';
import { defaultCommand, detectedOr, type Ecosystem } from './ecosystem.ts';
import { mavenEcosystem } from './maven.ts';

/** Gradle downloads a dependency only when a task needs it. This script downloads all of them, and compiles nothing. */
const RESOLVE_ALL =
  'allprojects { p -> p.tasks.register("sluiceDownload") { doLast { p.configurations.findAll { it.canBeResolved }.each { c -> try { c.incoming.artifactView { it.lenient(true) }.files.files } catch (ignored) {} } } } }';

export const gradleEcosystem: Ecosystem = {
  name: 'gradle',
  hasStandardRunner: true,
  manifest: /^(build|settings)\.gradle(\.kts)?$/,
  installFiles: /\.gradle(\.kts)?$|\.versions\.toml$|(^|\/)gradle(-wrapper)?\.(properties|lockfile)$/,
  // If a folder has both a Maven and a Gradle build, only Maven is used.
  isProject: (folder) => !folder.has('pom.xml'),
  covers: () => true,
  setupAction: mavenEcosystem.setupAction,

  recognise([program = '', ...args]) {
    if (!/^gradlew?$/.test(program)) return undefined;
    const tasks = operands(args, /^(-x|--exclude-task|--tests|-p)$/).map((task) => task.replace(/.*:/, ''));
    if (someMatch(tasks, /^connected/)) return { role: 'test', skipReason: 'It needs an Android device.' };
    const skipsTests = / (-x|--exclude-task) (test|check)\b/.test(` ${args.join(' ')}`);
    if (someMatch(tasks, /^(test|check|build)$|Tests?$/)) return { role: skipsTests ? 'build' : 'test' };
    if (someMatch(tasks, /^(spotlessCheck|ktlintCheck|detekt|checkstyle\w+|lint\w*)$/)) return { role: 'lint' };
    return someMatch(tasks, /^(assemble|classes|compile\w+)$/) ? { role: 'build' } : {};
  },

  commands(folder, detected) {
    const program = `${folder.has('gradlew') ? 'sh gradlew' : 'gradle'} --no-daemon --console=plain`;
    const download = `script="$(mktemp -d)/download.gradle" && echo '${RESOLVE_ALL}' >"$script" && ${program} -Dorg.gradle.configuration-cache=false --init-script "$script" sluiceDownload`;
    const summary = 'download Gradle, its plugins and the dependencies';
    const task = (name: string) => defaultCommand(`${program} ${name}`, 'Gradle');
    return {
      setup: [defaultCommand(download, 'Gradle', { summary, exemptFromAllowList: true })],
      build: detectedOr(detected.build, detected.test.length === 0 && task('testClasses')),
      test: detectedOr(detected.test, task('test')).map((command) => ({
        ...command,
        script: command.script.replace(/ --scan\b/, '').replace(/^(\S+ )?\S*gradlew?(?= )/, '$& --continue'),
      })),
    };
  },
};
