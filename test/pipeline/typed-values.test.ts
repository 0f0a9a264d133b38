// Values as people type them. Each is understood, or gets a message that names the cause.
import { execFileSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { CATALOGUE } from '../../src/nodes/catalogue.ts';
import { loadConfiguration } from '../../src/pipeline/config/load.ts';
import { loadPipeline } from '../../src/pipeline/load/pipeline.ts';
import { file, lines } from './samples.ts';

const configure = (text) => loadConfiguration(file('sluice.yml', text));
const loadNode = (type, keys) => loadPipeline(file('p.yml', `nodes: [{ id: a, type: ${type}, ${keys} }]`), CATALOGUE);
const runLimits = (keys) => `cost_gates:\n  per_pipeline_limits:\n    ${keys}`;
const resources = (keys) => `sandbox:\n  resource_limits:\n    ${keys}`;
const trigger = (keys) => `triggers:\n  - pipeline: a\n    ${keys}`;

describe('a value in the configuration', () => {
  it.each([
    ['fail_on: High', 'fail_on: high'],
    ['fail_on: none', 'fail_on: never'],
    ['fail_on: false', 'fail_on: never'],
    ['effort: LOW', 'effort: low'],
    ['commit: { signoff: yes }', 'commit: { signoff: true }'],
    ['commit: { signoff: Auto }', 'commit: { signoff: auto }'],
    ['require_approval: never', 'require_approval: false'],
    ['sandbox: { network: disabled }', 'sandbox: { network: false }'],
    ['insights: false', 'insights: { mode: "off" }'],
    [
      'insights: { thresholds: { default: { apply_from: 90% } } }',
      'insights: { thresholds: { default: { apply_from: 0.9 } } }',
    ],
    ['models: openai/gpt-6', 'models: { standard: openai/gpt-6 }'],
    ['setup: [npm ci, npm run generate]', 'setup: npm ci && npm run generate'],
    ['setup: [make, make install]', 'setup: make && make install'],
    ['setup: [./a.sh, ./b.sh]', 'setup: ./a.sh && ./b.sh'],
    ['setup: []', 'setup: false'],
    ['setup: Off', 'setup: false'],
    ['triggers: [a, { pipeline: b }]', 'triggers: [{ pipeline: a }, { pipeline: b }]'],
    ['triggers: a, b', 'triggers: [{ pipeline: a }, { pipeline: b }]'],
    ['triggers: none', 'triggers: []'],
    ['analyzers: false', 'analyzers: []'],
    ['projects: [api, web]', 'projects: [{ path: api }, { path: web }]'],
    ['ignore: "*.{js,ts}"', 'ignore: ["*.{js,ts}"]'],
    [runLimits('max_cost_usd: $5'), runLimits('max_cost_usd: 5')],
    [runLimits('max_cost_usd: 0.50 USD'), runLimits('max_cost_usd: 0.5')],
    [runLimits('warning_threshold_pct: 75 %'), runLimits('warning_threshold_pct: 75')],
    [
      'cost_gates: { per_node_limits: { overrides: { a: $1 } } }',
      'cost_gates: { per_node_limits: { overrides: { a: 1 } } }',
    ],
    ['cost_gates: { cooldown_after_breach: 2 Hours }', 'cost_gates: { cooldown_after_breach: 2 hours }'],
    [resources('timeout_seconds: 1h30m'), resources('timeout_seconds: 5400')],
    [resources('max_memory_mb: 4 GB'), resources('max_memory_mb: 4096')],
    [resources('max_processes: 1,000'), resources('max_processes: 1000')],
    ['context_tokens: { gpt-6: 32k }', 'context_tokens: { openai/gpt-6: 32000 }'],
  ])('%j means %j', (typed, exact) => {
    const { configuration, problems } = configure(typed);
    expect([problems, configure(exact).problems]).toEqual([[], []]);
    expect(configuration).toEqual(configure(exact).configuration);
  });

  it.each([
    ['setup: none', 'setup: false', '"none" is read as false'],
    ['test: yes', '', '"yes" is not a command, so the command is detected'],
    ['build: auto', '', 'so the command is detected'],
    ['ignore: none', 'ignore: []', 'is read as an empty list'],
    [trigger('labels: a, b'), trigger('labels: [a, b]'), 'is read as a list of 2 items'],
    [trigger('authors_ignore: a[bot],b'), trigger('authors_ignore: ["a[bot]", b]'), 'a list of 2 items'],
    ['ignore:\n  dist\n  build', 'ignore: [dist, build]', 'a list of 2 items'],
    ['ignore:\n  -dist\n  -build', 'ignore: [dist, build]', 'a list of 2 items'],
    ['protected_paths: |\n  a/**\n  b/**\n', 'protected_paths: [a/**, b/**]', 'a list of 2 items'],
    [runLimits('warning_threshold_pct: 0.75'), runLimits('warning_threshold_pct: 75'), '0.75 is read as 75%'],
    [runLimits('warning_threshold_pct: 1'), runLimits('warning_threshold_pct: 1%'), '1 is read as 1%'],
    [resources('max_processes: 4.000'), resources('max_processes: 4'), '4.000 is read as 4'],
  ])('%j means %j, with a warning', (typed, exact, message) => {
    const loaded = configure(typed);
    expect(loaded.problems).toMatchObject([{ level: 'warning', message: expect.stringContaining(message) }]);
    expect(loaded.configuration).toEqual(configure(exact).configuration);
  });

  it.each([
    ['test: |\n  npm test\n  npm run e2e\n', 'warning: If a line other than the last one fails'],
    [
      'prices: { gpt-6: { input: 0.000003, output: 15 } }',
      'warning: 0.000003 is read as the price of a million tokens',
    ],
    ['cost_gates: { cooldown_after_breach: 30 }', 'warning: 30 has no unit, so it means seconds'],
    ['test: npm\u00a0test', 'contains a no-break or zero-width space'],
    [trigger('labels: [bug\u00a0]'), 'contains a no-break or zero-width space'],
    ['test: [npm, test]', 'error: This list could be the words of one command, or several commands'],
    ['test: [python -m pytest, -q]', 'error: This list could be the words of one command'],
    ['test: { run: npm test }', 'error: "test" must be a command'],
    [runLimits('max_cost_usd: 1,50'), 'Write decimals with a point'],
    [runLimits('max_cost_usd: 5 €'), 'Amounts are in US dollars'],
    [resources('timeout_seconds: 1M'), 'error: "timeout_seconds" must be a number'],
    ['max_cost_usd: 5', 'It belongs under "cost_gates.per_pipeline_limits" or'],
    ['fail_on:high\ninline_from: low', 'its key is not followed by a colon and a space'],
    [trigger('authors_ignore: [renovate[bot]]'), 'Put the text in quotes'],
    [trigger('title_ignore:\n      - [WIP]*'), 'Put the text in quotes'],
    [trigger('title_ignore:\n      - [WIP]'), 'needs quotes'],
  ])('%j gets a message', (typed, message) => {
    expect(lines(configure(typed))).toEqual([expect.stringContaining(message)]);
  });

  it('can be a script that handles its own failures', () => {
    expect(configure('test: |\n  set -e\n  npm test\n  npm run e2e\n').problems).toEqual([]);
  });

  it('can be a list of commands, which stops at the first that fails', () => {
    const run = (list) =>
      execFileSync('sh', ['-c', `${configure(`test: ${list}`).configuration.test}\necho $?`], { encoding: 'utf8' });
    expect(run('["test 1 = 2", "echo a || true", "echo b; echo c"]')).toBe('1\n');
    expect(run('["echo a # first", "echo b"]')).toBe('a\nb\n0\n');
  });
});

describe('a value in a pipeline', () => {
  it.each([
    ['SecurityScanner', 'config: { severity_threshold: HIGH }', 'config: { severity_threshold: high }'],
    ['CodeReviewer', 'config: { review_scope: Changed-Files }', 'config: { review_scope: changed_files }'],
    ['CodeReviewer', 'config: { max_tokens: 8k }', 'config: { max_tokens: 8000 }'],
    [
      'CodeReviewer',
      'config: { instructions: [Be brief, "No style, please"] }',
      'config: { instructions: "- Be brief\\n- No style, please" }',
    ],
    [
      'TestRunner',
      'config: { test_command: [npm test, npm run e2e] }',
      'config: { test_command: npm test && npm run e2e }',
    ],
    ['TestRunner', 'config: { coverage_threshold: 80% }', 'config: { coverage_threshold: 80 }'],
    ['TestRunner', 'timeout_seconds: 10 min, on_failure: Continue', 'timeout_seconds: 600, on_failure: continue'],
    ['TestRunner', 'retry: { retry_on: "Timeout, rate-limit" }', 'retry: { retry_on: [timeout, rate_limit] }'],
    ['TestRunner', 'validate: { headings: "Install, then run" }', 'validate: [{ headings: ["Install, then run"] }]'],
    ['TestGenerator', 'config: { mock_strategy: off }', 'config: { mock_strategy: none }'],
  ])('in a %s, %j means %j', (type, typed, exact) => {
    const { nodes, problems } = loadNode(type, typed);
    expect(problems).toEqual([]);
    expect(nodes).toEqual(loadNode(type, exact).nodes);
  });

  it.each([
    ['TestRunner', 'config: { coverage_threshold: 0.8 }', '0.8 is read as 80%'],
    ['TestRunner', 'config: { test_command: none }', '"none" is run as the name of a program'],
    ['ApprovalGate', 'config: { expires_after: 24 }', '24 has no unit'],
    ['ApprovalGate', 'config: { approvers: "alice, bob" }', 'a list of 2 items'],
  ])('in a %s, %j gets a warning', (type, typed, message) => {
    expect(loadNode(type, typed).problems).toMatchObject([
      { level: 'warning', message: expect.stringContaining(message) },
    ]);
  });
});
