import { afterAll, describe, expect, it } from 'vitest';
import { localRepo } from '../support/cli.ts';
import { startModels } from '../support/model-server.ts';
import { eventually } from '../support/processes.ts';
import { MODEL, MODEL_PRICES, sluiceFiles, TYPO, taskOf } from '../support/samples.ts';

const models = await startModels();
afterAll(() => models.close());

const sh = (id, command, more = {}, config = {}) => ({ id, type: 'Command', config: { command, ...config }, ...more });
const agent = (id, more = {}, config = {}) => ({
  id,
  type: 'CustomAgent',
  config: { system_prompt: `You are ${id}.`, tools: [], ...config },
  ...more,
});
const statuses = ({ json }) => Object.fromEntries(json.nodes.map(({ id, status }) => [id, status]));
const nodeIn = ({ json }, id) => json.nodes.find((node) => node.id === id);
const callsTo = (id) => models.calls.filter(({ system }) => system.includes(`You are ${id}.`));

function run(files, { change = TYPO, args = [], base = {} } = {}) {
  const local = localRepo({ ...base, ...sluiceFiles(files) }, change);
  return local.sluice(['run', 'main', '--json', ...args], { env: models.env });
}

describe('a pipeline', () => {
  it('treats parameters as data, and skips what a condition rules out', async () => {
    const params = {
      text: { type: 'string' },
      most: { type: 'number', default: 2 },
      names: { type: 'array', default: ['a b', 'c'] },
    };
    const nodes = [
      sh('bare', 'set -- ${params.text} ${params.names}; test $# = 3 && printf %s "$1"'),
      sh('quoted', 'test "x{{ params.text }}" = "xa; exit 1"'),
      sh('same', 'true', { depends_on: ['bare'], condition: 'bare.success && bare.result.stdout == ${params.text}' }),
      sh('auth', 'exit 1', {
        condition: { if: "changed_files.any(f => f.path.includes('auth'))", skip_message: 'No login code changed' },
      }),
      sh('after', 'true', { depends_on: ['auth'], condition: "params.most > 1 && pull_request.head == 'feature'" }),
    ];
    const result = await run({ main: { version: '1.10', params, nodes } }, { args: ['--param', 'text=a; exit 1'] });
    expect(statuses(result)).toEqual({
      bare: 'success',
      quoted: 'success',
      same: 'success',
      auth: 'skipped',
      after: 'success',
    });
    expect(nodeIn(result, 'auth').summary).toBe('No login code changed');
    expect(result.code).toBe(0);
  });

  it('succeeds when a fallback, a skip or a retry handles a failure', async () => {
    models.answer(() => (callsTo('flaky').length === 1 ? { text: '' } : { text: 'Fine.' }));
    const retry = { max_attempts: 2, backoff: 'fixed', base_delay_seconds: 0, retry_on: ['model_error'] };
    const nodes = [
      sh('primary', 'exit 1'),
      sh('backup', 'true', { fallback_for: 'primary' }),
      sh('next', 'true', { depends_on: ['primary'] }),
      sh('spare', 'exit 1', { fallback_for: 'next' }),
      sh('optional', 'sleep 60', { on_failure: 'skip', timeout_seconds: 0.2 }),
      agent('flaky', { depends_on: ['optional'], on_failure: 'retry', retry }),
    ];
    const result = await run({ main: nodes }, { args: ['--model', MODEL] });
    expect(statuses(result)).toEqual({
      primary: 'failed',
      backup: 'success',
      next: 'success',
      spare: 'skipped',
      optional: 'failed',
      flaky: 'success',
    });
    expect(callsTo('flaky')).toHaveLength(2);
    expect(result.json.status).toBe('success');
  });

  it('continues after a failure with `continue`, and cancels the other branches with `stop`', async () => {
    const nodes = [
      sh('mild', 'exit 1', { on_failure: 'continue' }),
      sh('dependent', 'true', { depends_on: ['mild'] }),
      sh('other', 'true'),
      sh('fatal', 'exit 1'),
      sh('late', 'true'),
    ];
    const result = await run({ main: { max_parallel: 1, on_failure: 'stop', nodes } });
    expect(statuses(result)).toEqual({
      mild: 'failed',
      dependent: 'blocked',
      other: 'success',
      fatal: 'failed',
      late: 'cancelled',
    });
    expect(result.code).toBe(1);
  });

  it('validates outputs, and loops until they are valid or max_iterations is reached', async () => {
    const write = 'case "$SLUICE_FEEDBACK" in *Risks*) echo "## Risks" ;; *) echo "# Intro" ;; esac > report.md';
    const schema = { type: 'object', required: ['verdict'] };
    const nodes = [
      sh('write', write, {}, { writes: true }),
      sh('check', 'true', {
        depends_on: ['write'],
        validate: { file: 'report.md', headings: ['Risks'] },
        on_failure: 'loop',
        loop_target: 'write',
      }),
      sh('endless', 'exit 1', { on_failure: 'loop', loop_target: 'endless', max_iterations: 2 }),
      sh('good', 'echo \'{"score": 0.9, "verdict": "ok"}\'', { validate: { schema, min_score: 0.8, min_length: 5 } }),
      sh(
        'bad',
        'echo \'{"score": 0.5}\' | tee kept.txt',
        { validate: [{ schema, min_score: 0.8, min_length: 50 }, { file: 'absent.md' }] },
        { writes: true },
      ),
    ];
    const result = await run({ main: { on_failure: 'continue', nodes } });
    expect(statuses(result)).toEqual({
      write: 'success',
      check: 'success',
      endless: 'failed',
      good: 'success',
      bad: 'failed',
    });
    expect(nodeIn(result, 'check').summary).toContain('round 2 of 3');
    expect(nodeIn(result, 'endless').summary).toContain('round 2 of 2');
    expect(nodeIn(result, 'bad').summary).toBe(
      "Its output is not valid: the output has 14 characters, and needs 50; the output does not fit the schema: the value must have required property 'verdict'; the output scores 0.5, and needs 0.8; absent.md does not exist.",
    );
    expect(result.json.patch.files.map(({ path }) => path)).toEqual(['report.md']);
  });

  it("gives a template's model, prompt and config to the nodes of its type", async () => {
    models.answer(() => ({ text: 'Fine.' }));
    const node_templates = {
      Auditor: { model: 'premium', prompt: 'You are auditor.', config: { maxTokens: 321, temperature: 0.1 } },
      Greeter: { type: 'Command', config: { command: 'test "$WHO" = you', env_vars: { WHO: 'me' } } },
    };
    const nodes = [
      { id: 'audit', type: 'Auditor' },
      { id: 'greet', type: 'Greeter', config: { env_vars: { WHO: 'you' } } },
    ];
    const tiers = { standard: MODEL, premium: 'anthropic/claude-opus-5-5' };
    const result = await run({ config: { models: tiers, node_templates }, main: nodes });
    expect(statuses(result)).toEqual({ audit: 'success', greet: 'success' });
    expect(callsTo('auditor').map(({ model, raw }) => [model, raw.max_tokens])).toEqual([['claude-opus-5-5', 321]]);
  });

  it('runs stages with their own parameters, conditions and failures, in one report', async () => {
    const inner = {
      params: { word: { type: 'string' } },
      nodes: [
        sh('say', 'test ${params.word} != bad && echo ${params.word}'),
        sh('hear', 'true', { depends_on: ['say'], condition: 'say.result.stdout == params.word' }),
      ],
    };
    const stage = (id, word, more = {}) => ({ id, pipeline_ref: 'inner', params: { word }, ...more });
    const stages = [
      stage('broken', 'bad'),
      stage('first', '${params.greeting}'),
      stage('second', 'two', {
        depends_on: ['first'],
        condition: "first.success && first.result.say.stdout == 'hello'",
      }),
      stage('never', 'bad', { depends_on: ['first'], condition: { if: 'first.failed', skip_message: 'Not needed' } }),
    ];
    const main = {
      params: { greeting: { default: 'hello' } },
      max_parallel: 1,
      composition: { name: 'main', version: '7', stages, on_stage_failure: 'continue' },
      nodes: [sh('end', 'true', { depends_on: ['second', 'never'], condition: 'never.skipped' })],
    };
    const result = await run({ main, inner });
    expect(statuses(result)).toEqual({
      'broken.say': 'failed',
      'broken.hear': 'blocked',
      'first.say': 'success',
      'first.hear': 'success',
      'second.say': 'success',
      'second.hear': 'success',
      'never.say': 'skipped',
      'never.hear': 'skipped',
      end: 'success',
    });
    expect(nodeIn(result, 'never.say').summary).toBe('Not needed');
    expect(result.json.status).toBe('failed');
  });

  it('splits a change among workers, keeps the findings that most replicas report, and fans out', async () => {
    const change = {
      'api/a.js': 'const a = 1;\nconst rare = 2;\n',
      'api/b.js': 'const b = 1;\n',
      'web/c.js': 'const c = 1;\n',
    };
    const finding = (line, quote, category) => ({
      path: 'api/a.js',
      line,
      quote,
      category,
      severity: 'medium',
      message: `About ${quote}`,
    });
    const votes = [
      [finding(1, 'const a = 1;', 'bugs'), finding(2, 'const rare = 2;', 'bugs')],
      [finding(1, 'const a = 1;', 'performance')],
      [],
    ];
    let inFlight = 0;
    let maxInFlight = 0;
    models.answer(async (request) => {
      if (taskOf(request) === 'review')
        return { json: { findings: request.system.includes('You are voter.') ? votes.shift() : [] } };
      maxInFlight = Math.max(maxInFlight, ++inFlight);
      await new Promise((resolve) => setTimeout(resolve, 100));
      inFlight--;
      return { text: 'Fine.' };
    });
    const review = (id, parallel_options) => ({
      id,
      type: 'CodeReviewer',
      config: { instructions: `You are ${id}.`, second_look: false },
      parallel_options,
    });
    const angles = ['speed', 'style', 'safety'].map((angle) => ({ instructions: `Look at ${angle}.` }));
    const nodes = [
      review('part', { strategy: 'partition', partition_by: 'directory', max_workers: 4 }),
      review('voter', { strategy: 'replicate', max_workers: 3, merge_strategy: 'vote' }),
      sh('each', 'test -f "$SLUICE_FILES"', {
        parallel_options: { strategy: 'partition', partition_by: 'file', max_workers: 3 },
      }),
      agent('fan', { parallel_options: { strategy: 'fan_out', max_workers: 1, worker_config: angles } }),
    ];
    const result = await run({ main: nodes }, { change, args: ['--model', MODEL] });
    expect(result.json.status).toBe('success');
    const shown = callsTo('part').map(({ prompt }) =>
      ['a', 'b', 'c'].filter((name) => prompt.includes(`const ${name} = 1`)),
    );
    expect(shown.sort()).toEqual([['a', 'b'], ['c']]);
    expect(callsTo('voter')).toHaveLength(3);
    expect(result.json.findings.map(({ line }) => line)).toEqual([1]);
    expect(nodeIn(result, 'voter').summary).toBe('1 medium finding by a vote of 3 workers');
    expect(nodeIn(result, 'each').summary).toBe('Merged from 3 workers');
    expect(callsTo('fan').map(({ system }) => /Look at (\w+)/.exec(system)[1])).toEqual(['speed', 'style', 'safety']);
    expect(maxInFlight).toBe(1);
  });

  it("keeps a loop's count in a stage after a crash, and then runs the fallback", async () => {
    const inner = [
      agent('drafter'),
      sh('check', 'echo Still wrong; exit 1', {
        depends_on: ['drafter'],
        on_failure: 'loop',
        loop_target: 'drafter',
        max_iterations: 3,
      }),
      agent('rescuer', { fallback_for: 'check' }),
    ];
    const stages = [
      { id: 'before', pipeline_ref: 'once' },
      { id: 'work', pipeline_ref: 'inner', depends_on: ['before'] },
    ];
    const config = { models: { standard: MODEL } };
    const local = localRepo(
      sluiceFiles({ config, main: { composition: { stages } }, inner, once: [agent('opener')] }),
      TYPO,
    );
    models.answer(({ system }) => ({
      text: 'Done.',
      delayMs: system.includes('drafter') && callsTo('drafter').length === 3 ? 600_000 : 0,
    }));
    const job = local.start(['run', 'main'], { env: models.env });
    await eventually(() => callsTo('drafter').length === 3);
    job.child.kill('SIGKILL');
    await job.done;

    const result = await local.sluice(['resume', '--json'], { env: models.env });
    expect(statuses(result)).toEqual({
      'before.opener': 'success',
      'work.drafter': 'success',
      'work.check': 'failed',
      'work.rescuer': 'success',
    });
    // There were three rounds. The crash interrupted the last one, so it ran again.
    expect(['opener', 'drafter', 'rescuer'].map((id) => callsTo(id).length)).toEqual([1, 4, 1]);
    expect(callsTo('drafter').at(-1).prompt).toContain('Still wrong');
    expect(result.json.status).toBe('success');
  });

  it('applies one budget limit to the loops of all its stages', async () => {
    models.calls.length = 0;
    models.answer(() => ({ text: 'Short.', usage: { output: 1000 } }));
    const loop = { validate: { min_length: 100 }, on_failure: 'loop', loop_target: 'spender', max_iterations: 20 };
    const stages = ['one', 'two'].map((id) => ({ id, pipeline_ref: 'inner' }));
    const config = { cost_gates: { per_pipeline_limits: { max_cost_usd: 0.06 } } };
    const files = { config, main: { composition: { stages } }, inner: [agent('spender', loop, { max_tokens: 1000 })] };
    const result = await run(files, { args: ['--model', MODEL] });
    expect(result.code).toBe(3);
    expect(result.json.status).toBe('waiting');
    expect(models.calls.length).toBeGreaterThan(2);
    expect(models.bill(MODEL_PRICES)).toBeLessThanOrEqual(0.06);
  });
});
