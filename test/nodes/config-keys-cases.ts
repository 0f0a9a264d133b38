// Shows that each config key has an effect. A case runs its node type twice, without its keys and with them. Each key
// gives a value and a pattern, which must match the prompts, commands, results or pushes of only one of the two runs.

import { ONE_HIGH_FINDING, planningModel } from './config-keys-fixture.ts';
import { browserTest, cartWith, rule, scriptedModel, taxTest } from './sample-project.ts';

/** By default a pattern must match only the run with the key. This pattern must match only the run without it. */
const gone = (pattern) => ({ gone: pattern });

const write = { id: 'write', type: 'Command', config: { command: 'prettier x', writes: true } };
const lint = { id: 'lint', type: 'CodeReviewer', config: { second_look: false } };
const tested = { id: 'test', type: 'TestRunner', config: { test_head: false } };
const publish = { id: 'publish', type: 'PRCreator', config: { require_tests: false } };
const plan = { id: 'plan', type: 'Planner', config: { request: 'Add it' } };
const bump = { id: 'bump', type: 'DependencyUpdater', config: { check_breaking: false } };
const NO_EDITS = { tests: 'No.', browser: 'No.', refactor: 'No.', migrate: 'No.', docs: 'No.', api: 'No.' };
const VERIFIER_PROMPT = /check another reviewer/;

/** A model that creates every file that its task may change. */
const taskModel = ({ prompt, toolResults }) => {
  const files = /You may change: (.*)/.exec(prompt)?.[1].split(', ') ?? [];
  const toolCalls = files.map((path) => ({ name: 'create_file', arguments: { path, content: taxTest(3) } }));
  return toolResults.length > 0 || files.length === 0 ? { text: 'Done.' } : { toolCalls };
};

/**
 * Each case is `[type, keys, options]`. The options are `config` for both runs, the nodes that run `before` and `after`,
 * a `setup` command, and `model`, which is a scripted model's answers or false for no model.
 */
export const CASES = [
  [
    'SecurityScanner',
    {
      check_secrets: [false, gone(/secretlint/)],
      check_dependencies: [false, gone(/npm audit/)],
      check_patterns: [false, gone(/security faults/)],
    },
  ],
  [
    'SecurityScanner',
    {
      scan_scope: ['full', /tools\/run\.py/],
      second_look: [false, gone(VERIFIER_PROMPT)],
      severity_threshold: ['critical', /below critical/],
    },
    { model: ONE_HIGH_FINDING },
  ],
  ['SecurityScanner', { ignore_paths: [['deploy.txt'], /in ignore_paths/], scan_depth: ['deep', /rate50 /] }],
  ['SecurityScanner', { max_files: [1, /over the limit of 1 files/] }],
  [
    'CodeReviewer',
    {
      review_scope: ['full', /rate50 /],
      check_patterns: [['dead-code'], /attention to: dead-code/],
      ignore_patterns: [['lib/'], /ignored by the configuration/],
      second_look: [false, gone(VERIFIER_PROMPT)],
      prove: [true, /You prove a finding/],
    },
    { model: ONE_HIGH_FINDING },
  ],
  [
    'CodeReviewer',
    { target_path: ['src', gone(/amount \* 1\.25/)], max_issues: [1, /over the limit of 1/] },
    { model: ONE_HIGH_FINDING },
  ],
  [
    'BugHunter',
    {
      hunt_scope: ['full', /rate50 /],
      bug_categories: [['off-by-one'], /attention to: off-by-one/],
      include_edge_cases: [false, /leave edge cases out/],
      max_depth: [2, /up to 2 calls/],
      second_look: [false, gone(VERIFIER_PROMPT)],
      prove: [false, gone(/You prove a finding/)],
    },
    { model: ONE_HIGH_FINDING },
  ],
  [
    'BugHunter',
    { target_path: ['src', gone(/amount \* 1\.25/)], trace_data_flow: [false, /each function by itself/] },
    { model: ONE_HIGH_FINDING },
  ],
  [
    'PerformanceProfiler',
    {
      profile_scope: ['full', /rate50 /],
      target_path: ['src', gone(/amount \* 1\.25/)],
      check_categories: [['caching'], /attention to: caching/],
      include_benchmarks: [true, /npm run bench/],
      complexity_analysis: [false, gone(/order of growth/)],
    },
  ],
  [
    'ArchitectAnalyzer',
    {
      analyze_dependencies: [false, gone(/"depends_on"/)],
      detect_patterns: [false, gone(/You describe/)],
      detect_antipatterns: [false, gone(/import-cycle/)],
      map_entry_points: [false, gone(/"entry_points"/)],
      language_detection: ['javascript', gone(/"python"/)],
      max_depth: [3, /"name":"app\/deep\/er"/],
      include_metrics: [false, gone(/"lines"/)],
      output_format: ['markdown', /\| Module \|/],
      ignore_paths: [['lib/'], gone(/"name":"lib"/)],
    },
  ],
  ['ArchitectAnalyzer', { target_path: ['src', gone(/"name":"lib"/)] }],
  [
    'CodeExplainer',
    {
      target_path: ['src', gone(/withTax/)],
      audience: ['senior', /is an expert/],
      include_diagrams: [false, gone(/Mermaid/)],
      include_examples: [false, gone(/one example/)],
      explain_why: [false, gone(/Say why/)],
      link_to_source: [false, /Use no links/],
      max_depth: [1, /1 level deep/],
    },
  ],
  [
    'CodeExplainer',
    { explain_scope: ['function', /total, at lines 1 to 3/] },
    { config: { target_path: 'src/cart.js#total' } },
  ],
  [
    'AutoFixer',
    { max_files: [1, /max_files is 1/], commit_message_prefix: ['style:', /"message":"style: /] },
    { before: [lint], after: [publish], model: false },
  ],
  [
    'AutoFixer',
    { require_confirmation: [true, /has require_confirmation/] },
    { before: [lint], after: [publish], model: false },
  ],
  [
    'AutoFixer',
    { fix_categories: [['bugs'], gone(/"title":"tidy/)], fix_mode: ['comprehensive', /Fix the cause, also/] },
    { before: [lint], model: ONE_HIGH_FINDING },
  ],
  [
    'LintFixer',
    {
      fix_mode: ['report-only', /Would format/],
      config_file: ['.prettierrc', /--config/],
      ignore_paths: [['src/'], /ignored by the conf/],
    },
  ],
  ['LintFixer', { command: ['own-formatter', /own-formatter/] }],
  [
    'RefactorAgent',
    {
      refactor_scope: ['full', /tools\/run\.py/],
      operations: [['inline-function'], /refactorings: inline-function/],
      include_tests: [false, gone(/, and tests/)],
      preserve_public_api: [false, gone(/exported name of src\/cart\.js is gone/)],
      dry_run: [true, /Dry run\. Restructure/],
    },
    { model: { refactor: { 'src/cart.js': cartWith(0, 'sum') } } },
  ],
  [
    'RefactorAgent',
    { target_path: ['lib', gone(/prices\.reduce/)], max_changes_per_file: [1, /changed in 2 places/] },
    {
      model: {
        refactor: { 'lib/tax.js': '// Tax\nexport function withTax(amount) {\n  return amount * (5 / 4);\n}\n' },
      },
    },
  ],
  [
    'TypeMigrator',
    {
      strict_mode: [true, /--listFiles --strict -/],
      add_types: ['minimal', /only the types that the compiler/],
      preserve_jsdoc: [false, /Drop JSDoc/],
      generate_interfaces: [false, gone(/Name an interface/)],
      tsconfig_update: [false, gone(/the file tsconfig\.json/)],
      file_extension: ['.tsx', /the file src\/cart\.tsx/],
      skip_patterns: [['rates.js'], gone(/rate50/)],
      handle_imports: [false, gone(/, test\/cart\.test\.js/)],
      batch_size: [1, /one run handles at most 1/],
    },
    { model: NO_EDITS },
  ],
  ['TypeMigrator', { source_dir: ['lib', /the file lib\/tax\.ts/] }, { model: NO_EDITS }],
  [
    'DependencyUpdater',
    {
      update_scope: ['patch', /add from 1.0.0 to 1.0.1/],
      include_dev: [false, gone(/playwright\/test from/)],
      max_updates: [1, /max_updates is 1/],
    },
    { config: { check_breaking: false } },
  ],
  ['DependencyUpdater', { respect_ranges: [false, /add from 1.0.0 to 2.0.0/] }, { config: { check_breaking: false } }],
  ['DependencyUpdater', { package_manager: ['pip', /\+six==1\.2\.0/] }, { config: { check_breaking: false } }],
  [
    'DependencyUpdater',
    { auto_migrate: [false, gone(/Dependencies have been updated/)] },
    { config: { include_dev: false } },
  ],
  ['DependencyUpdater', { check_breaking: [false, gone(/not updated, because/)] }, { config: { include_dev: false } }],
  [
    'TestGenerator',
    {
      test_scope: ['changed_files', gone(/deep\/er/)],
      test_framework: ['jest', /Write for jest/],
      test_style: ['given-when-then', /Style: given-when-then/],
      include_edge_cases: [false, gone(/Cover boundaries/)],
      include_error_cases: [false, gone(/Cover the ways/)],
      mock_strategy: ['none', /Use no mocks/],
      naming_convention: ['*.spec.js', /files like \*\.spec\.js/],
      max_tests_per_file: [1, /has 2 new tests, and the limit is 1/],
    },
    { model: { tests: { 'test/tax.test.js': taxTest(3) + taxTest(3) } } },
  ],
  [
    'TestGenerator',
    {
      target_path: ['src', gone(/deep\/er/)],
      coverage_target: [40, gone(/"what":"[^"]*src\/cart\.js|^src\/cart\.js$/m)],
      output_directory: ['spec/', /test\/tax\.test\.js cannot be changed/],
    },
    { model: { tests: { 'test/tax.test.js': taxTest(3) + taxTest(3) } } },
  ],
  [
    'E2ETestWriter',
    {
      target_flows: [['checkout'], /these flows: checkout/],
      base_url: ['http://localhost:81', /"BASE_URL":"http:\/\/localhost:81"/],
      include_visual: [true, /a screenshot/],
      include_accessibility: [false, gone(/accessible names/)],
      browser: ['webkit', /--browser=webkit/],
      timeout_per_test: [500, /--timeout=500 /],
      retry_flaky: [2, /--retries=2/],
    },
    { model: { browser: { 'tests/e2e/a.spec.js': browserTest('Shop') } } },
  ],
  [
    'E2ETestWriter',
    { framework: ['cypress', /cypress run/] },
    { model: { browser: { 'tests/e2e/a.spec.js': browserTest('Shop') } } },
  ],
  [
    'E2ETestWriter',
    { test_command: ['fail now', /"script":"fail now"/], output_directory: ['tests/', /files under tests\/$/m] },
    { model: { browser: { 'tests/e2e/a.spec.js': browserTest('Shop') } } },
  ],
  [
    'TestRunner',
    {
      test_command: ['fail', /`fail` fails/],
      env_vars: [{ MODE: 'ci' }, /"MODE":"ci"/],
    },
  ],
  [
    'TestRunner',
    { retry_flaky: [0, gone(/"fail".*\n.*"fail"/)] },
    { config: { test_command: 'fail', compare_with_base: false } },
  ],
  ['TestRunner', { compare_with_base: [false, gone(/cannot be compared/)] }, { config: { test_command: 'fail' } }],
  ['TestRunner', { coverage_threshold: [90, /asks for 90%/], output_verbose: [true, /Verbose output/] }],
  ['TestRunner', { coverage_enabled: [false, gone(/asks for 90%/)] }, { config: { coverage_threshold: 90 } }],
  ['TestRunner', { test_head: [false, gone(/npm test.*\n.*npm test/)] }, { before: [write] }],
  ['TestRunner', { max_bisect_runs: [0, /no test run was left/] }, { before: [bump], model: false }],
  [
    'DocWriter',
    {
      doc_types: [['readme', 'api'], /docs\/api\.md/],
      target_path: ['lib', gone(/prices\.reduce/)],
      include_examples: [false, gone(/real example/)],
      include_diagrams: [true, /Mermaid/],
      toc_generation: [false, gone(/table of contents/)],
      update_mode: ['overwrite', gone(/lost the headings/)],
      link_validation: [false, /links not checked/],
    },
    { model: { docs: { 'README.md': '# New\n\n[Gone](gone.md)\n' } } },
  ],
  [
    'ChangelogWriter',
    {
      format: ['conventional', /### Features/],
      categories: [['Added'], gone(/Round prices/)],
      include_authors: [false, gone(/alice\)/)],
      include_pr_links: [false, gone(/pull\/3/)],
      prepend: [false, /- First\n\+\n\+## \[Unreleased\]/],
    },
  ],
  [
    'ChangelogWriter',
    {
      source: ['pr-descriptions', gone(/Round prices/)],
      output_file: ['NEWS.md', /Update NEWS\.md/],
      since: ['2001-01-01', /since 2001-01-01/],
    },
  ],
  [
    'APIDesigner',
    {
      spec_format: ['openapi-3.0', /format is OpenAPI 3\.0/],
      include_auth: [false, gone(/authenticate/)],
      include_pagination: [false, gone(/are paged/)],
      include_errors: [false, gone(/operation's errors/)],
      include_examples: [false, gone(/an example of each/)],
      naming_convention: ['snake_case', /are in snake_case/],
      versioning: ['header', /a request header/],
      output_file: ['api/v1.yml', /^api\/v1\.yml$/m],
    },
    { model: NO_EDITS },
  ],
  ['APIDesigner', { api_style: ['grpc', /^api\.proto$/m] }, { model: NO_EDITS }],
  [
    'Orchestrator',
    { conditions: [[rule('true', 'halt_pipeline')], /Halted/], collect_results: [false, gone(/"nodes"/)] },
  ],
  [
    'Orchestrator',
    { strategy: ['priority-queue', gone(/Halted/)] },
    { config: { conditions: [rule('true', 'continue'), rule('true', 'halt_pipeline')] } },
  ],
  ['ApprovalGate', { when: ['always', /"gate"/] }],
  [
    'ApprovalGate',
    {
      approvers: [['bob', 'eve'], /"approvers":\["bob"/],
      required_approvals: [2, /"requiredApprovals":2/],
      allow_author: [false, /"allowAuthor":false/],
      expires_after: ['1h', /"expiresAfterMs":3600000/],
    },
    { config: { when: 'always' } },
  ],
  [
    'PRCreator',
    { require_tests: [false, gone(/The patch is untested/)], action: ['create', /"proposal"/] },
    { before: [write] },
  ],
  [
    'PRCreator',
    {
      labels: [['bot'], /"labels":\["bot"\]/],
      include_test_results: [false, gone(/`test`: /)],
      title_format: ['descriptive', /"title":"Update/],
      include_checklist: [false, gone(/A person has read/)],
      reviewers: [['bob'], /"reviewers":\["bob"\]/],
      draft: [true, /"draft":true/],
      base_branch: ['next', /"base":"next"/],
      link_issues: [false, gone(/A fix for #7/)],
    },
    { before: [write, tested], config: { action: 'create' } },
  ],
  ['PRCreator', { include_summary: [true, /\*\*Sluice\*\* ran/] }],
  [
    'Command',
    {
      writes: [true, /\+.*1\.250/],
      setup: [false, gone(/"script":"install"/)],
      env_vars: [{ MODE: 'ci' }, /"MODE":"ci"/],
    },
    { config: { command: 'prettier x' }, setup: 'install' },
  ],
  ['Command', { command: ['fail', /exited with code 1/] }, { config: { command: 'pass' } }],
  [
    'CustomAgent',
    {
      system_prompt: ['Count the lines.', /Count the lines/],
      tools: [['file_write'], /create_file/],
      output_schema: [{ type: 'object' }, /did not answer in JSON/],
      max_steps: [1, /no tool calls left/],
    },
    { config: { system_prompt: 'Judge.' } },
  ],
  ['CustomAgent', { output_format: ['findings', /did not answer in JSON/] }, { config: { system_prompt: 'Judge.' } }],
  ['Planner', { request: ['Add coupons', /Add coupons/] }],
  [
    'DesignReviewer',
    { aspect: ['security', /concern is security/] },
    { before: [plan], model: planningModel([['a', 'manual']], scriptedModel({})) },
  ],
  [
    'TaskRunner',
    { test_command: ['fail own', /"script":"fail own"/], build_command: ['make', /"script":"make"/] },
    {
      before: [plan],
      model: planningModel(
        [
          ['a', 'test', ['a.js', 'test/a.test.js']],
          ['b', 'build'],
        ],
        taskModel,
      ),
    },
  ],
  [
    'TaskRunner',
    { max_parallel: [1, gone(/"running".*"running"/)] },
    {
      before: [plan],
      model: planningModel(
        [
          ['a', 'manual'],
          ['b', 'manual'],
        ],
        taskModel,
      ),
    },
  ],
];

/** The keys whose effect needs GitHub, each with the test file that covers it. */
export const TESTED_ELSEWHERE = {
  'CodeReviewer.suggest_fixes': 'test/report/findings.test.ts',
  'AutoFixer.repair_rounds': 'test/e2e/repair.test.ts',
  'AcceptanceChecker.fail_on_unmet': 'test/e2e/implement.test.ts',
};
