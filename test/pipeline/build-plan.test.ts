import { describe, expect, it } from 'vitest';
import { loadConfiguration } from '../../src/pipeline/config/load.ts';
import { lines, load, plan, thrownBy } from './samples.ts';

describe('a plan', () => {
  it('is plain data with every default filled in', () => {
    expect(plan('version: 2\nnodes: [{ id: test, type: TestRunner }]')).toStrictEqual({
      pipeline: 'p',
      version: '2',
      digest: expect.stringMatching(/^[0-9a-f]{64}$/),
      params: {},
      nodes: [
        {
          id: 'test',
          type: 'TestRunner',
          role: 'check',
          dependsOn: [],
          config: { test_command: 'auto', timeout_seconds: 300 },
          retry: { maxAttempts: 1, backoff: 'exponential', baseDelayMs: 2000, maxDelayMs: 60_000 },
          timeoutMs: 300_000,
          onFailure: 'stop',
        },
      ],
      maxParallel: 8,
      timeoutMs: 3_600_000,
      failOn: 'critical',
      notices: [],
    });
  });

  it("takes a node's own retry, timeout and on_failure over the pipeline's", () => {
    const { nodes, timeoutMs } = plan(`on_failure: retry
timeout_minutes: 0.5
nodes:
  - { id: a, type: TestRunner, timeout_seconds: 1.5 }
  - id: b
    type: TestRunner
    on_failure: skip
    retry: { max_attempts: 2, backoff: fixed, base_delay_seconds: 90, retry_on: timeout }`);
    expect(timeoutMs).toBe(30_000);
    expect(nodes).toMatchObject([
      { retry: { maxAttempts: 3 }, onFailure: 'stop', timeoutMs: 1500, config: { timeout_seconds: 1.5 } },
      {
        retry: { maxAttempts: 2, backoff: 'fixed', baseDelayMs: 90_000, maxDelayMs: 90_000, on: ['timeout'] },
        onFailure: 'skip',
      },
    ]);
  });

  it('is not built from an invalid pipeline, and the error lists every problem', () => {
    expect(thrownBy(() => plan('nodes: [{ id: a }, { type: TestRunner }]'))).toMatchObject({
      kind: 'configuration',
      message: expect.stringMatching(/^p.yml:1:9: .*lacks "type".*\np.yml:1:20: .*lacks "id"/),
    });
  });

  it('removes gates only from built-in pipelines when require_approval is false', () => {
    const pipeline = load(`nodes:
  - { id: test, type: TestRunner }
  - { id: first, type: ApprovalGate, depends_on: test }
  - { id: second, type: ApprovalGate, depends_on: first }
  - { id: push, type: TestRunner, depends_on: [second, test] }`);
    const configuration = { ...loadConfiguration().configuration, require_approval: false };
    expect(plan('', { pipeline: { ...pipeline, builtIn: true }, configuration }).nodes).toMatchObject([
      { id: 'test' },
      { id: 'push', dependsOn: ['test'] },
    ]);
    expect(plan('', { pipeline, configuration }).nodes).toHaveLength(4);
    expect(plan('', { pipeline: { ...pipeline, builtIn: true } }).nodes).toHaveLength(4);
  });
});

describe('parameters', () => {
  const REVIEW = `params:
  limit: { type: number, default: null }
  tags: { type: array, default: [a] }
  release: { type: string, default: 1.10 }
  write: { type: boolean }
nodes:
  - id: review
    type: CodeReviewer
    config:
      max_issues: {{ params.limit }}
      labels: [bot, "\${params.tags}"]
      instructions: For \${params.release}, see \${{ params.tags }}.
  - id: run
    type: Command
    condition: { if: "\${params.write}", skip_message: "Not for {{ params.release }}" }
    config: { command: ls, writes: "\${params.write}" }`;

  it('keep their type when they are the whole value, and null gives the default of the key', () => {
    const { nodes, params } = plan(REVIEW, { params: { write: false } });
    expect(params).toEqual({ limit: null, tags: ['a'], release: '1.10', write: false });
    expect(nodes).toMatchObject([
      { config: { max_issues: 50, labels: ['bot', 'a'], instructions: 'For 1.10, see a.' } },
      { role: 'check', condition: { expression: '${params.write}', skipMessage: 'Not for 1.10' } },
    ]);
  });

  it('are read from text as their declared type', () => {
    const { nodes } = plan(REVIEW, { params: { write: 'true', limit: '7', tags: 'x, y' } });
    expect(nodes).toMatchObject([{ config: { max_issues: 7, labels: ['bot', 'x', 'y'] } }, { role: 'fix' }]);
    expect(plan(REVIEW, { params: { write: true, tags: '["x,y"]' } }).params.tags).toEqual(['x,y']);
  });

  it('are read as a number where the key takes one, even if the default was kept as text', () => {
    const { nodes } = plan(`params: { heat: { default: 0.50 } }
nodes: [{ id: a, type: CodeReviewer, config: { temperature: "\${params.heat}" } }]`);
    expect(nodes[0]?.config.temperature).toBe(0.5);
  });

  it('are never searched for placeholders themselves', () => {
    const { nodes } = plan(REVIEW, { params: { write: true, release: '${params.write} $&' } });
    expect(nodes[0]?.config.instructions).toBe('For ${params.write} $&, see a.');
  });

  it('give one usage error for all that are missing, unknown or of the wrong type', () => {
    expect(thrownBy(() => plan(REVIEW, { params: { limt: 1, limit: '', release: 'a\0' } }))).toMatchObject({
      kind: 'usage',
      message: [
        'The pipeline p needs the parameter "write". Set it with --param write=VALUE.',
        'The pipeline p has no parameter "limt". Did you mean "limit"?',
        'The parameter "limit" must be a number, not "".',
        'The parameter "release" must be text, not "a\\u0000".',
      ].join('\n'),
    });
  });

  it('must be valid for the key that they are used in', () => {
    expect(thrownBy(() => plan(REVIEW, { params: { write: true, limit: 0 } }))).toMatchObject({
      kind: 'usage',
      message:
        'In the node "review", "max_issues" must be a whole number that is at least 1, not 0. Check the parameter "limit".',
    });
  });

  it('have their defaults checked on loading', () => {
    expect(lines(load(REVIEW.replace('null', 'many')))).toEqual([
      'p.yml:2:26: error: The default must be a number, not "many".',
    ]);
    expect(lines(load(REVIEW.replace('null', '0')))).toEqual([
      expect.stringMatching(/^p.yml:10:7: error: "max_issues"/),
    ]);
  });

  it('stay as they are, with a warning, where free text uses an undeclared parameter', () => {
    const text = 'nodes: [{ id: a, type: CodeReviewer, config: { instructions: "Use {{ params.x }}" } }]';
    expect(load(text).problems).toMatchObject([{ level: 'warning', message: expect.stringContaining('"x"') }]);
    expect(plan(text).nodes[0]?.config.instructions).toBe('Use {{ params.x }}');
  });
});
