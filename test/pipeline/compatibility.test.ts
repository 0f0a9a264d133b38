import { describe, expect, it } from 'vitest';
import { linesOf, loadWithCatalogue, planWithCatalogue } from './with-catalogue.ts';

const agent = (config) => ({ id: 'a', type: 'CustomAgent', config: { system_prompt: 'Judge.', ...config } });

describe('a pipeline that was written for Cortivex', () => {
  it('has its words read as the values that mean the same', () => {
    const pipeline = loadWithCatalogue({
      on_failure: 'halt',
      composition: { on_stage_failure: 'halt', stages: [{ id: 'look', pipeline_ref: 'quick-review' }] },
      nodes: [
        {
          ...agent({ tools: ['Read', 'Grep', 'Edit', 'Bash'] }),
          retry: { retry_on: ['timeout', 'compilation_error'] },
        },
        { id: 'collect', type: 'orchestrator', config: { strategy: 'fan-in' } },
        { id: 'push', type: 'pr-creator', config: { label: 'bot' } },
      ],
    });
    const node = (id) => pipeline.nodes.find((each) => each.id === id);
    expect(linesOf(pipeline)).toEqual([]);
    expect([pipeline.onFailure, pipeline.onStageFailure]).toEqual(['stop', 'stop']);
    expect(node('a')?.retry?.retry_on).toEqual(['timeout', 'command_failed']);
    expect(node('a')?.config.tools).toEqual(['file_read', 'file_read', 'file_write', 'bash']);
    expect([node('collect')?.config, node('push')?.config]).toEqual([{ strategy: 'fan-out' }, { labels: ['bot'] }]);
  });

  it('is refused if such a word is under a key that has no value with that meaning', () => {
    expect(linesOf(loadWithCatalogue({ nodes: [agent({ effort: 'halt' })] }))).toEqual([
      expect.stringContaining('error: "effort" must be one of'),
    ]);
  });

  it('needs the parameter "task" if a prompt uses {{task}}', () => {
    const file = {
      params: { n: { default: 2 } },
      nodes: [agent({ instructions: 'Do {{ task }}, ${params.n} times.' })],
    };
    expect(() => planWithCatalogue(file)).toThrow('needs the parameter "task". Set it with --param task=VALUE.');
    expect(planWithCatalogue(file, { task: 'a review' }).nodes[0]?.config.instructions).toBe('Do a review, 2 times.');
  });

  it('keeps its own declaration of "task", and leaves other braces alone', () => {
    const file = { params: { task: { default: 'it' } }, nodes: [agent({ instructions: 'Do {{task}} in {{name}}.' })] };
    expect(planWithCatalogue(file).nodes[0]?.config.instructions).toBe('Do it in {{name}}.');
  });

  it('gets a warning for each key that has no equivalent', () => {
    const node = { ...agent({ mesh_aware: true }), input_map: { issues: '$.scan' } };
    expect(linesOf(loadWithCatalogue({ trace: true, debug: { enabled: true }, nodes: [node] }))).toEqual([
      expect.stringMatching(/warning: "trace" has no effect here\. .*sluice logs/),
      expect.stringMatching(/warning: "debug" has no effect here\. .*does not pause/),
      expect.stringContaining('warning: "mesh_aware" has no effect here.'),
      expect.stringContaining('warning: "input_map" has no effect here.'),
    ]);
  });

  it('runs without its coordination nodes, in the same order, and is told which limits that removes', () => {
    const pipeline = loadWithCatalogue({
      nodes: [
        { id: 'scan', type: 'SecurityScanner' },
        { id: 'pool', type: 'SwarmCoordinator', depends_on: ['scan'], config: { pool_size: 3, cost_limit: 2 } },
        { id: 'watch', type: 'agent-monitor', depends_on: 'pool' },
        { ...agent({}), depends_on: ['watch'] },
      ],
    });
    expect(pipeline.nodes.map(({ id, dependsOn }) => [id, dependsOn])).toEqual([
      ['scan', []],
      ['a', ['scan']],
    ]);
    expect(linesOf(pipeline)).toEqual([
      expect.stringContaining('warning: The SwarmCoordinator "pool" is left out of the run.'),
      expect.stringMatching(/warning: The limit "cost_limit" is not enforced\. .*cost_gates/),
      expect.stringContaining('warning: The AgentMonitor "watch" is left out of the run.'),
    ]);
  });

  it.each([
    [{ nodes: [{ id: 'a', type: 'TaskDecomposer' }] }, /error: Unknown node type .* Use a Planner/],
    [{ extends: 'pr-review', nodes: [agent({})] }, /error: "extends" is not supported .*composition\.stages/],
  ])('is refused, with an alternative, if it needs work that Sluice cannot do', (file, message) => {
    expect(linesOf(loadWithCatalogue(file))).toEqual([expect.stringMatching(message)]);
  });

  it.each([
    [{ cve_database: 'latest' }, 'full', 'full'],
    [{ cve_database: 'latest' }, 'changed_files', 'changed_files'],
    [{ cve_database: 'latest', scan_scope: 'changed_files' }, 'full', 'changed_files'],
    [{}, 'full', 'changed_files'],
  ])('with the scanner %j and a reviewer of the scope %s, scans %s', (config, scope, expected) => {
    const nodes = [
      { id: 'scan', type: 'SecurityScanner', config },
      { id: 'hunt', type: 'BugHunter', config: { hunt_scope: scope } },
    ];
    expect(planWithCatalogue({ nodes }).nodes[0]?.config.scan_scope).toBe(expected);
  });
});
