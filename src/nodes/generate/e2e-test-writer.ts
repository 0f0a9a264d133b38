import { skippedResult } from '../../engine/result.ts';
import { abbreviateList } from '../../text/format.ts';
import { BROWSER_FRAMEWORKS, findBrowserRunner } from '../../toolchain/browser-tests.ts';
import { toolError } from '../../toolchain/tool-errors.ts';
import { defineNode } from '../define-node.ts';
import {
  booleanKey,
  enumKey,
  integerKey,
  onlyWith,
  promptOnly,
  shellKey,
  stringKey,
  stringListKey,
} from '../shared/config-keys.ts';
import { configurationError } from '../shared/errors.ts';
import { requireModel } from '../shared/model.ts';
import { formatPathList, paragraphs, readFilesForPrompt } from '../shared/prompt-parts.ts';
import { listSourceFiles, matchesTarget } from '../shared/source-files.ts';
import { suiteFromCommand } from '../test/test-suite.ts';
import { generateEdit } from './shared/generate-edit.ts';
import { checkNewTests, findExampleTests } from './shared/test-checks.ts';

const SYSTEM_PROMPT = `You write end-to-end tests that drive an application as a person would. Read the routes and pages \
first, and test only flows that exist: name a missing one in your reply. Find elements by role, label or visible text. \
Wait for states, never for time. Each test sets up what it needs and asserts what the person would see. Use made-up \
data, reach no address but the application's, and import only packages that the project already has.`;

const UI_PATH = /(^|\/)(routes?|pages?|views?|app|screens?|templates?)([./])/i;

export const e2eTestWriter = defineNode({
  name: 'E2ETestWriter',
  description:
    "Asks a model to write browser tests, and keeps them only if they pass with the repository's own test runner.",
  capabilities: ['read', 'edit', 'run'],
  model: { need: 'required', tier: 'standard' },
  role: () => 'fix',
  resultKeys: ['files', 'tests_added', 'coverage'],
  keys: {
    framework: enumKey(
      ['auto', ...BROWSER_FRAMEWORKS],
      'auto',
      '`auto` uses the framework that the repository depends on, and skips the node if there is none.',
    ),
    target_flows: promptOnly(
      stringListKey(undefined, 'The user flows to test. By default the model picks the main flows that have no test.'),
    ),
    base_url: stringKey('http://localhost:3000', "The application's URL. The tests get it as `BASE_URL`."),
    include_visual: promptOnly(booleanKey(false, 'Ask for screenshots at the key steps.')),
    include_accessibility: promptOnly(booleanKey(true, 'Ask for assertions on accessible names, roles and focus.')),
    browser: enumKey(['chromium', 'firefox', 'webkit'], 'chromium', 'The browser in which the new tests are run.'),
    timeout_per_test: onlyWith(
      { test_command: [null] },
      {
        ...integerKey(30_000, 'The time limit in milliseconds. Cypress applies it to each command.'),
        'x-unit': 'milliseconds',
      },
    ),
    retry_flaky: onlyWith(
      { test_command: [null] },
      integerKey(0, 'How many times a failing new test is rerun. Above 0, a flaky test can be accepted.', 0),
    ),
    output_directory: stringKey('tests/e2e/', 'The only folder that the node may write to.'),
    test_command: shellKey(
      undefined,
      'A command that starts the application and runs the tests. Set it if the test runner does not start the application. Selenium needs it.',
    ),
  },
  async run(context) {
    const { config } = context;
    requireModel(context);
    const runner = await findBrowserRunner(context.files, config);
    if (!runner) return skippedResult('The repository uses no Playwright, Cypress or Selenium');
    const { name, probe } = runner;
    const commandFor = config.test_command ? () => `${config.test_command}` : runner.commandFor;
    if (!commandFor) throw configurationError(`${name} has no test runner of its own. Set test_command on this node.`);
    if (probe && !config.test_command) {
      const result = await context.withFolder((folder) => folder.run({ script: probe }));
      if (result.exitCode !== 0) throw toolError(name, result, { next: 'Install it and its browser in `setup`.' });
    }

    const allows = (path: string): boolean => matchesTarget(path, config.output_directory);
    const sources = await listSourceFiles(context);
    const uiFiles = sources.filter((path) => UI_PATH.test(path)).slice(0, 20);
    const examples = await findExampleTests(context, allows);
    return generateEdit(context, {
      system: SYSTEM_PROMPT,
      requirements: [
        `Write for ${name}, in ${config.browser}. The application's address is in the variable BASE_URL (${config.base_url}).`,
        config.target_flows
          ? `Test these flows: ${config.target_flows.join(', ')}.`
          : 'Test up to three main flows that have no test yet.',
        config.include_visual && 'Save a screenshot at each key step, outside the tracked files.',
        config.include_accessibility && 'Assert the accessible names and roles of the controls, and where focus goes.',
      ],
      prompt: paragraphs(
        formatPathList('the source files', sources),
        await readFilesForPrompt(context, [...runner.settings, 'package.json', ...examples, ...uiFiles]),
      ),
      scope: { allows, description: `files under ${config.output_directory}` },
      validate(edit) {
        const suite = suiteFromCommand(commandFor(edit.paths), { BASE_URL: config.base_url });
        return checkNewTests(context, edit, { suite });
      },
      title: ({ paths }) => `Add end-to-end tests in ${abbreviateList(paths, 2)}`,
      commitType: 'test',
      allowNoChange: true,
    });
  },
});
