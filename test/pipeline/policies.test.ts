import { describe, expect, it, vi } from 'vitest';
import { parseRepositoryConfig } from '../../src/authoring/repository-config.ts';
import { experimentWarnings } from '../../src/authoring/validate.ts';
import { formatProblem, summarizeWarnings } from '../../src/pipeline/problem.ts';
import { whyCommandIsRefused } from '../../src/policy/commands.ts';
import { reasonToRequireDryRun, saveDryRun } from '../../src/versions/dry-runs.ts';

const OWN_PIPELINE = 'nodes: [{ id: first, type: CodeReviewer }, { id: second, type: CodeReviewer }]';

function load(text) {
  const files = { '.github/sluice.yml': text, '.github/sluice/pipelines/own.yml': OWN_PIPELINE };
  const config = parseRepositoryConfig(
    Object.entries(files).map(([path, body]) => ({ path, bytes: Buffer.from(body) })),
  );
  return { ...config, messages: config.problems.map(({ line, level, message }) => `${line} ${level} ${message}`) };
}

describe('a key with an equivalent', () => {
  const dryRuns = (text) => `execution_policy: { dry_run_enforcement: ${text} }`;
  const runLimits = (text) => `cost_gates: { per_pipeline_limits: { ${text} } }`;

  it.each([
    [
      'sandbox: { resourceLimits: { memoryMb: 1 GB, max_pids: 64, timeout_seconds: 90, network: host } }',
      'sandbox: { network: true, resource_limits: { max_memory_mb: 1024, max_processes: 64, timeout_seconds: 90 } }',
    ],
    ['sandbox: { capabilities_drop: [ALL], filesystem: { read_only_root: true } }', 'sandbox: { required: true }'],
    ['sandbox: { capabilities_drop: [], filesystem: }', '{}'],
    [runLimits('max_cost_usd: 3, hard_stop_threshold_pct: 100'), runLimits('max_cost_usd: 3')],
    [
      runLimits('max_cost_usd: $4, hard_stop_threshold_pct: 50%, warning_threshold_pct: 40'),
      runLimits('max_cost_usd: 2, warning_threshold_pct: 80'),
    ],
    [runLimits('hard_stop_threshold_pct: 25'), runLimits('max_cost_usd: 0.5')],
    [
      'cost_gates: { cooldown_after_breach: { duration_minutes: 20, require_manual_override: false } }',
      'cost_gates: { cooldown_after_breach: 20m }',
    ],
    [dryRuns('{ enabled: false, require_dry_run_for: [new_pipelines] }'), dryRuns('false')],
    [dryRuns('{ enabled: true, dry_run_checks: [cost_estimation] }'), dryRuns('{ new_pipelines: true }')],
    [
      dryRuns('{ require_dry_run_for: [modified_pipelines, { cost_exceeds_usd: 1 }], dry_run_result_ttl_hours: 6 }'),
      dryRuns('{ new_pipelines: false, cost_above_usd: 1, expires_after_hours: 6 }'),
    ],
    [
      'command_policy: { mode: allowlist, blocked: [ssh], global_blocked: [scp], node_allowlists: { setup: [make] } }',
      'command_policy: { blocked: [ssh, scp], allow: { setup: ["glob:make"], "*": [] } }',
    ],
  ])('%s', (written, own) => {
    const { configuration, messages } = load(written);
    expect([messages, load(own).messages]).toEqual([[], []]);
    expect(configuration).toEqual(load(own).configuration);
  });
});

it('warns at the line of every restriction that is not enforced, and a report leaves none out', () => {
  const { problems, configuration } = load(`sandbox:
  runtime: gvisor
  resource_limits:
    cpu_cores: 1
    network: none
  filesystem:
    writable_paths: [/scratch]
    blocked_paths: [/srv/keys]
command_policy:
  mode: allowlist
  global_blocked: ["> /etc/*"]
  argument_sanitization: { max_argument_length: 200 }
cost_gates:
  actions_on_breach: [log_audit_event, terminate_pipeline]
  cooldown_after_breach: { require_manual_override: yes }
execution_policy: { dry_run_enforcement: { dry_run_checks: [sandbox_availability] } }`);
  expect(problems.map(({ line }) => line)).toEqual([2, 4, 5, 7, 8, 10, 11, 12, 14, 15, 16]);
  expect(summarizeWarnings(problems)).toEqual(problems.map(formatProblem));
  expect(configuration.sandbox).toMatchObject({ required: true, network: false });
});

it.each([
  ['sandbox: { resource_limits: { memory_mb: 1, max_memory_mb: 2 } }', 'both are set'],
  ['sandbox: { network: true, resource_limits: { network: none } }', 'both are set'],
  ['sandbox: { resource_limits: { memory_mb: lots } }', 'max_memory_mb'],
  ['sandbox: { filesystem: { blocked_path: [/a] } }', 'Unknown key "blocked_path"'],
  ['sandbox: { filesystem: strict }', 'must be a map'],
  ['sandbox: { filesystem: { read_only_root: [a] } }', 'read_only_root'],
  ['command_policy: { mode: strict }', 'mode'],
  ['command_policy: { node_allowlists: [make] }', 'allow'],
  ['command_policy: { node_allowlists: { Command: [{ a: b, c: d }] } }', 'Command'],
  ['cost_gates: { cooldown_after_breach: { duration_minutes: soon } }', 'duration_minutes'],
  ['execution_policy: { dry_run_enforcement: { require_dry_run_for: [fridays] } }', 'fridays'],
  ['experiment: text', 'experiments'],
])('refuses %s', (text, words) => {
  expect(
    load(text)
      .messages.filter((message) => message.includes(' error '))
      .join('\n'),
  ).toContain(words);
});

describe('commands', () => {
  const policy = load(`command_policy:
  mode: allowlist
  global_blocked: ["wget * | sh", "git push * --force", "--no-verify", "mkfs.*"]
  node_allowlists:
    Command: ["make check", "npx tsc * --noEmit", "go test *", "./tools/*", "git *", "wget *", sh]
  argument_sanitization: { strip_shell_operators: true, block_path_traversal: true, max_argument_length: 30 }
`).configuration.command_policy;
  const refusal = (script, origin = 'configuration', nodeType = 'Command') =>
    whyCommandIsRefused({ script, origin, nodeType, policy });

  it.each([
    ...['make check', 'npx tsc -p a --noEmit', 'tsc --noEmit', 'go test', 'go test ../a && make check'],
    ...['./tools/lint.sh -v', 'git push origin', 'wget example', 'go test src/*.go'],
  ])('allows %s', (script) => expect(refusal(script)).toBeUndefined());

  it.each([
    ...[
      'make check install',
      'npx tsc',
      'go tester',
      "'go test'",
      'go test "./$(id)"',
      'go test; id',
      'make "a$TARGET"',
    ].map((script) => [script, 'is not allow-listed']),
    ...['wget x && sh x', 'git push a --force b', 'git push $FLAG', 'git commit --no-verify', '/sbin/mkfs.ext4 x'].map(
      (script) => [script, 'command_policy.blocked'],
    ),
  ])('refuses %s', (script, words) => expect(refusal(script)).toContain(words));

  it('leaves a node type without a list no commands, but lets set-up run', () => {
    expect(refusal('npm test', 'configuration', 'TestRunner')).toContain('is not allow-listed');
    expect(refusal('npm ci', 'configuration', 'setup')).toBeUndefined();
  });

  it("applies the limits on a model's commands", () => {
    expect(refusal('go test ./... -run a..b', 'model')).toBeUndefined();
    expect(refusal('go test && make check', 'model')).toContain('shell operator');
    for (const path of ['..', 'a/../b', '--dir=../a', '-C..'])
      expect(refusal(`go test ${path}`, 'model')).toContain('`..`');
    expect(refusal(`go test ${'a'.repeat(31)}`, 'model')).toContain('more than 30 characters');
  });
});

it('reads an experiment by node type, with its control group first', () => {
  const config = load(`models: { fast: openai/small, standard: openai/large }
experiment:
  id: cheaper.reviews
  pipeline: own
  duration: { max_runs: 30, deadline: "2031-03-01T00:00:00Z" }
  groups:
    cheap: { weight: 0.25, config: { CodeReviewer: { model: claude-3-5-haiku-latest, temperature: 0.2 } } }
    control:
  metrics: { primary: cost_usd }
  significance: { method: welch_t_test, alpha: 0.01, min_samples_per_group: 12 }`);
  const change = { model: 'fast', config: { temperature: 0.2 } };
  expect(config.messages).toEqual([
    expect.stringMatching(/^7 warning .* retired/),
    '10 warning "alpha" is not enforced.',
  ]);
  expect(config.configuration.experiments).toEqual([
    {
      ...{ name: 'cheaper-reviews', pipeline: 'own', metric: 'cost' },
      ...{ max_runs: 30, deadline: '2031-02-28', group_size: 12 },
      groups: [
        { name: 'control', weight: 1, nodes: {} },
        { name: 'cheap', weight: 0.25, nodes: { first: change, second: change } },
      ],
    },
  ]);
  expect(experimentWarnings(config)).toEqual([]);
});

it('asks for another dry run when one has expired before the pipeline ran', async () => {
  const config = load('execution_policy: { dry_run_enforcement: { dry_run_result_ttl_hours: 2 } }');
  const pipeline = config.pipelines.get('own');
  const state = { ledger: {}, record: { runs: [] } };
  const context = { config, store: { read: async () => state, update: async (_title, edit) => edit(state) } };
  const reason = () => reasonToRequireDryRun(context, { pipeline });
  const skipHours = (hours) => vi.setSystemTime(Date.now() + hours * 3_600_000);
  try {
    await saveDryRun(context, pipeline);
    skipHours(1);
    expect(await reason()).toBeUndefined();
    skipHours(2);
    expect(await reason()).toBe('it is new, and its last dry run has expired');
    await saveDryRun(context, pipeline);
    expect(await reason()).toBeUndefined();
    state.ledger.versions = [{ pipeline: 'own', digest: pipeline.digest, runs: 1 }];
    skipHours(3);
    expect(await reason()).toBeUndefined();
  } finally {
    vi.useRealTimers();
  }
});
