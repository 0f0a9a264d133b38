import { posix } from 'node:path';
import { filterMatching, someMatch } from '../patterns.ts';
import { allowFailure, installTool, type ToolInstall } from '../projects/install-tools.ts';
import { commandLine, operands, optionValues } from '../shell-scripts.ts';
import { actionInput, defaultCommand, type Ecosystem } from './ecosystem.ts';

const WITH_VALUE = /^(-f|--file|-pl|--projects|-P|--activate-profiles|-s|--settings|-T|--threads|-D|-t|--toolchains)$/;
const LINT_GOAL = /^(spotless|checkstyle|pmd|spotbugs|fmt|ktlint):check$/;
/**
 * Surefire downloads its provider only if there are test classes to run. These options select the classes but no tests.
 */
const NO_TESTS =
  "'-Dtest=*Test*#noSuchTest' '-Dit.test=*IT#noSuchTest' -Dmaven.test.failure.ignore -DfailIfNoTests=false -Dsurefire.failIfNoSpecifiedTests=false -Dfailsafe.failIfNoSpecifiedTests=false";

const NEWER_MAVEN = '3.9.11';

/**
 * Many plugins refuse the Maven 3.8 that Linux distributions ship, and GitHub's runners have 3.9. The older Maven
 * downloads the newer one. If that fails, the older one is used.
 */
function installMaven(): ToolInstall {
  const accepts = 'Apache Maven (3\\.(9|[1-9][0-9])|[4-9])\\.';
  const artifact = `org.apache.maven:apache-maven:${NEWER_MAVEN}:tar.gz:bin`;
  const tool = { program: 'mvn', version: NEWER_MAVEN, accepts, source: 'the convention for pom.xml' };
  const { command, binFolder } = installTool(tool, 'bin', [
    `mvn --batch-mode --quiet --strict-checksums dependency:copy -Dartifact=${artifact} -DoutputDirectory="$new"`,
    `tar -xzf apache-maven-${NEWER_MAVEN}-bin.tar.gz --strip-components=1`,
  ]);
  const summary = `install Maven ${NEWER_MAVEN} if the machine's is older than 3.9`;
  return { command: { ...allowFailure(command), summary }, binFolder };
}

export const mavenEcosystem: Ecosystem = {
  name: 'maven',
  hasStandardRunner: true,
  manifest: /^pom\.xml$/,
  installFiles: /(^|\/)(pom\.xml$|\.mvn\/)/,
  covers: (folder) => folder.text('pom.xml').includes('<module>'),

  recognise([program = '', ...args], folder) {
    if (!/^mvnw?$/.test(program)) return undefined;
    const goals = operands(args, WITH_VALUE);
    const [file = '.'] = optionValues(args, '-f', '--file');
    const directory = folder.resolve(file.endsWith('.xml') ? posix.dirname(file) : file);
    const skipsTests = someMatch(args, /^-D(skipTests|maven\.test\.skip)(=true)?$/);
    if (someMatch(goals, /^(test|package|verify|install|integration-test)$/))
      return { directory, role: skipsTests ? 'build' : 'test' };
    if (goals.length > 0 && goals.every((goal) => LINT_GOAL.test(goal))) return { directory, role: 'lint' };
    return goals.includes('compile') ? { directory, role: 'build' } : {};
  },

  commands(folder, detected) {
    const [step] = detected.test;
    const args = step?.calls.find(({ role }) => role === 'test')?.words.slice(1) ?? [];
    const goals = operands(args, WITH_VALUE);
    // Sluice runs `verify` instead of `install`, which would write to the package cache. Other goals check nothing.
    let goal = someMatch(goals, /^(verify|install|integration-test)$/) ? 'verify' : 'test';
    if (goals.includes('package')) goal = 'package';
    const options = [
      ...args.filter((word) => /^-[DP]./.test(word) && !word.includes('$')),
      ...optionValues(args, '-P', '--activate-profiles').map((profile) => `-P${profile}`),
      ...optionValues(args, '-pl', '--projects').flatMap((modules) => ['--projects', modules, '--also-make']),
    ];
    // The wrapper downloads Maven from Maven Central, in the version that the repository pins.
    const hasWrapper = folder.has('mvnw') && folder.has('.mvn/wrapper/maven-wrapper.properties');
    const mvn = `${hasWrapper ? 'sh mvnw' : 'mvn'} --batch-mode --no-transfer-progress`;
    // A module may need another module's jar. Otherwise compiling is enough, and the tests reuse the classes.
    const buildGoal = goal !== 'test' && folder.text('pom.xml').includes('<module>') ? 'package' : 'test';
    const run = commandLine([goal, ...options]);
    const command = (script: string) =>
      step ? { script, source: step.command.source } : defaultCommand(script, 'pom.xml');
    const lintWords = detected.lint.flatMap(({ calls }) => calls.flatMap(({ words }) => words));
    const download = [
      `${mvn} --quiet --fail-never ${run} ${NO_TESTS}`,
      ...filterMatching(lintWords, LINT_GOAL).map((each) => `${mvn} --quiet --fail-never ${each}`),
      "find . -type d -path '*/target/*-reports' -prune -exec rm -r {} +",
    ];
    const summary = 'download the plugins and dependencies that the build uses';
    return {
      tools: hasWrapper ? [] : [installMaven()],
      setup: [
        defaultCommand(`${mvn} --quiet validate`, 'pom.xml'),
        defaultCommand(download.join(' && '), 'pom.xml', { summary, exemptFromAllowList: true }),
      ],
      build: [command(`${mvn} ${commandLine([buildGoal, ...options])} -DskipTests`)],
      test: folder.hasMatching(/(^|\/)tests?\//) ? [command(`${mvn} --fail-at-end ${run}`)] : [],
    };
  },

  setupAction(_, jobs) {
    const version = actionInput(jobs, /setup-java/, 'java-version') ?? '21';
    return { uses: 'actions/setup-java@v5', with: { distribution: 'temurin', 'java-version': version } };
  },
};
