import { moduleNameOf } from '../../context/file-roles.ts';
import { skippedResult } from '../../engine/result.ts';
import { isTestPath } from '../../policy/weakened-tests.ts';
import { abbreviateList } from '../../text/format.ts';
import { TEST_FRAMEWORK_COMMANDS } from '../../toolchain/test-frameworks.ts';
import { type ConfigOf, defineNode } from '../define-node.ts';
import type { NodeContext } from '../node-context.ts';
import {
  booleanKey,
  enumKey,
  integerKey,
  keysOf,
  onlyWith,
  percentKey,
  promptOnly,
  stringKey,
} from '../shared/config-keys.ts';
import { configurationError } from '../shared/errors.ts';
import { requireModel } from '../shared/model.ts';
import { formatPathList, paragraphs, readFilesForPrompt } from '../shared/prompt-parts.ts';
import {
  limitFiles,
  listSourceFiles,
  matchesTarget,
  normalizeConfigPath,
  requireTargetPath,
} from '../shared/source-files.ts';
import { findPipelineSuite, suiteFromCommand, type TestSuite, type TestSuiteRun } from '../test/test-suite.ts';
import { generateEdit } from './shared/generate-edit.ts';
import { checkNewTests, findExampleTests, runBaselineTests } from './shared/test-checks.ts';

const SYSTEM_PROMPT = `You write unit tests that a maintainer would keep. Each test names one behaviour, reaches it through the \
public interface, and would fail if that behaviour broke. Work out expected values from what the code is meant to do. \
Where it is plainly wrong, do not enshrine the bug: leave that case out, and name it in your reply. Tests must not \
depend on the clock, the network, chance or each other, and may use only packages that the project already has.`;

const MOCKING = {
  minimal: 'Mock only what leaves the process.',
  comprehensive: "Mock each of the unit's collaborators.",
  none: 'Use no mocks.',
};

/** Each new test file costs one more run of the suite. */
const FILES_PER_RUN = 5;

/** Code in these folders gets tests only if `target_path` names it. */
const UNTESTED_FOLDERS = ['/bench/', '/benchmark/', '/benchmarks/', '/docs/', '/example/', '/examples/'];

const KEYS = {
  test_scope: enumKey(
    ['uncovered', 'changed_files', 'directory', 'all'],
    'uncovered',
    `The code to test, at most ${FILES_PER_RUN} files in one run. \`uncovered\` uses the tests' lcov report. Without a report, it takes the files that have no test file of the same name.`,
  ),
  target_path: stringKey(
    undefined,
    'Narrows the scope to one file or folder. Without it, benchmarks, examples and docs are left out.',
  ),
  test_framework: enumKey(
    ['auto', ...Object.keys(TEST_FRAMEWORK_COMMANDS)],
    'auto',
    'The framework to write the tests for. If no test command is found, it is also used to run them.',
  ),
  test_style: promptOnly(
    stringKey(
      undefined,
      'A style to ask for, such as `arrange-act-assert`. By default the model follows the existing tests.',
    ),
  ),
  coverage_target: onlyWith(
    { test_scope: ['uncovered'] },
    percentKey(80, 'A file with a smaller share of covered lines counts as uncovered.'),
  ),
  include_edge_cases: promptOnly(booleanKey(true, 'Ask for tests of boundaries and empty input.')),
  include_error_cases: promptOnly(booleanKey(true, 'Ask for tests of failures.')),
  mock_strategy: promptOnly(enumKey(keysOf(MOCKING), 'minimal', 'How much the model is told to mock.')),
  output_directory: stringKey('auto', 'The only folder that the node may write to. `auto` allows any test file.'),
  naming_convention: promptOnly(stringKey('auto', 'How to name new test files, such as `*.spec.ts`.')),
  max_tests_per_file: integerKey(15, 'The maximum number of new tests in one file.'),
};
type GeneratorConfig = ConfigOf<typeof KEYS>;

export const testGenerator = defineNode({
  name: 'TestGenerator',
  description: 'Asks a model to write tests, and keeps them only if they pass and the test command really runs them.',
  capabilities: ['read', 'edit', 'run'],
  model: { need: 'required', tier: 'standard' },
  role: () => 'fix',
  resultKeys: ['files', 'tests_added', 'coverage'],
  keys: KEYS,
  canStartWork: async (context) => (await findSuite(context)) !== undefined,
  async run(context) {
    const { config } = context;
    requireModel(context);
    const { test_scope: scope, target_path: target, output_directory: folder, test_framework: framework } = config;
    requireTargetPath(scope, target);
    const ignore = normalizeConfigPath(target) ? [] : UNTESTED_FOLDERS;
    const sources = await listSourceFiles(context, { changed: scope === 'changed_files', target, ignore });
    if (sources.length === 0) return skippedResult('No source file is in scope');
    const suite = await findSuite(context);
    if (!suite) {
      const advice = "Set test_framework on this node, or test_command on the pipeline's TestRunner.";
      throw configurationError(`No test command was found, so new tests could not be run. ${advice}`);
    }
    const hasTests = (await context.files.list()).some(isTestPath);
    // Most test runners fail if there are no tests, so the baseline is only run if there are some.
    const { baseline, failure } = await runBaselineTests(context, hasTests ? suite : undefined);
    if (failure) return failure;
    const candidates = scope === 'uncovered' ? await findUncoveredFiles(context, sources, baseline) : sources;
    if (candidates.length === 0) return skippedResult('Every file in scope already has tests');

    const paths = limitFiles(context, candidates, FILES_PER_RUN);
    const modules = paths.map(moduleNameOf);
    const examples = await findExampleTests(context, (test) => modules.includes(moduleNameOf(test)));
    return generateEdit(context, {
      system: SYSTEM_PROMPT,
      requirements: [
        framework === 'auto' ? "Use the project's own test framework." : `Write for ${framework}.`,
        config.test_style && `Style: ${config.test_style}.`,
        config.include_edge_cases && 'Cover boundaries and empty input.',
        config.include_error_cases && 'Cover the ways in which the code fails.',
        MOCKING[config.mock_strategy],
        config.naming_convention !== 'auto' && `Name new files like ${config.naming_convention}.`,
        `Add at most ${config.max_tests_per_file} tests to a file, where \`${suite.command}\` will run them.`,
      ],
      prompt: paragraphs(
        formatPathList('the files to test', paths),
        await readFilesForPrompt(context, [...paths, ...examples, 'package.json']),
      ),
      scope: {
        allows: (path) => isTestPath(path) && (folder === 'auto' || matchesTarget(path, folder)),
        description: folder === 'auto' ? 'test files' : `test files under ${folder}`,
      },
      validate: (edit) => checkNewTests(context, edit, { suite, maxPerFile: config.max_tests_per_file }),
      title: () => `Add tests for ${abbreviateList(paths, 2)}`,
      commitType: 'test',
    });
  },
});

async function findSuite(context: NodeContext<GeneratorConfig>): Promise<TestSuite | undefined> {
  const command = TEST_FRAMEWORK_COMMANDS[context.config.test_framework];
  return (await findPipelineSuite(context)) ?? (command ? suiteFromCommand(command) : undefined);
}

/** Returns the files below the coverage target, least covered first. */
async function findUncoveredFiles(
  context: NodeContext<GeneratorConfig>,
  sources: string[],
  baseline?: TestSuiteRun,
): Promise<string[]> {
  const coverageByFile = baseline?.run?.coverageByFile;
  if (coverageByFile) {
    const coverageOf = (path: string): number => coverageByFile.get(path) ?? 0;
    const uncovered = sources.filter((path) => coverageOf(path) < context.config.coverage_target);
    return uncovered.sort((a, b) => coverageOf(a) - coverageOf(b));
  }
  context.note('The tests wrote no lcov report, so a file counts as uncovered if no test file has its name.');
  const tested = new Set((await context.files.list()).filter(isTestPath).map(moduleNameOf));
  return sources.filter((path) => !tested.has(moduleNameOf(path)));
}
