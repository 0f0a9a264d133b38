import { describe, expect, it } from 'vitest';
import { lines, load } from './samples.ts';

describe('validating a pipeline', () => {
  it('gives every error at once, each on its line and with a hint', () => {
    const pipeline = load(`descripton: Tidy
on_failure: contine
nodes:
  - id: review
    type: CodeReviwer
  - id: scan
    type: CodeReviewer
    depends_on:
      - review
      - reveiw
    config:
      max_isues: 3
      scope: everything
      max_issues: 0
  - id: scan
    type: Command
    command: ls
`);
    expect(lines(pipeline)).toEqual([
      'p.yml:1:1: error: Unknown key "descripton". Did you mean "description"?',
      'p.yml:2:1: error: "on_failure" must be one of stop, continue, retry, not "contine". Did you mean "continue"?',
      'p.yml:5:5: error: Unknown node type "CodeReviwer". Did you mean "CodeReviewer"?',
      'p.yml:10:9: error: "scan" depends on "reveiw", which is not a node. Did you mean "review"?',
      'p.yml:12:7: error: Unknown key "max_isues". Did you mean "max_issues"?',
      'p.yml:13:7: error: "scope" must be one of changed_files, full, not "everything".',
      'p.yml:14:7: error: "max_issues" must be a whole number that is at least 1, not 0.',
      'p.yml:15:5: error: "config" lacks "command". Add it: the command to run.',
      'p.yml:15:5: error: Duplicate node id "scan". Give each node an id of its own.',
      'p.yml:17:5: error: Unknown key "command". It belongs under "config".',
    ]);
    expect(pipeline.nodes).toEqual([]);
  });

  it('lists the nodes of a cycle', () => {
    const pipeline = load(`nodes:
  - { id: a, type: TestRunner, depends_on: b }
  - { id: b, type: TestRunner, depends_on: a }
  - { id: c, type: TestRunner, depends_on: c }`);
    expect(pipeline.problems.map(({ line, message }) => [line, message])).toEqual([
      [2, 'The nodes wait for each other in a cycle: a → b → a.'],
      [4, 'The nodes wait for each other in a cycle: c → c.'],
    ]);
  });

  it('puts each node after its dependencies, and a fallback after its primary', () => {
    const { nodes } = load(`nodes:
  - { id: last, type: TestRunner, depends_on: first }
  - { id: spare, type: TestRunner, fallback_for: first }
  - { id: first, type: TestRunner }`);
    expect(nodes.map(({ id, dependsOn }) => [id, dependsOn])).toEqual([
      ['first', []],
      ['spare', ['first']],
      ['last', ['first']],
    ]);
  });

  it("refuses a fallback that waits for its primary's dependent", () => {
    const pipeline = load(`nodes:
  - { id: a, type: TestRunner }
  - { id: b, type: TestRunner, depends_on: a }
  - { id: spare, type: TestRunner, depends_on: b, fallback_for: a }`);
    expect(lines(pipeline)).toEqual([expect.stringContaining('cycle: b → spare → b.')]);
  });

  it('rejects every way to bypass a gate', () => {
    const pipeline = load(`nodes:
  - { id: gate, type: ApprovalGate, on_failure: skip }
  - { id: spare, type: TestRunner, fallback_for: gate }`);
    expect(lines(pipeline)).toEqual([
      expect.stringMatching(/^p.yml:2:37: error: The gate "gate" cannot be skipped/),
      expect.stringMatching(/^p.yml:3:36: error: "spare" cannot replace the gate "gate"/),
    ]);
  });

  it.each([
    ['', 'The file lacks "nodes".'],
    ['just words', 'The file must be a map of keys and values, not "just words".'],
    ['nodes: []', '"nodes" must be a list of at least 1 and at most 1000 items, not an empty list.'],
    ['nodes: [lint]', 'Item 1 of "nodes" must be a map of keys and values, not "lint".'],
    ['nodes: [{ id: a }]', 'Item 1 of "nodes" lacks "type".'],
    ['nodes: [{ id: a/b, type: TestRunner }]', '"id" must be a name of up to 64 letters'],
    ['nodes: [{ id: constructor, type: TestRunner }]', 'The id "constructor" is reserved.'],
    ['nodes: [{ id: a, type: TestRunner, condition: { skip_message: x } }]', '"condition" lacks "if".'],
    ['nodes: [{ id: a, type: TestRunner, timeout_seconds: .inf }]', 'above 0 and at most 604800, not Infinity.'],
    ['nodes: [{ id: a, type: ApprovalGate, config: { expires_after: soon } }]', 'must be a duration such as 90s'],
    ['nodes: [{ id: a, type: CodeReviewer, config: { model: llama } }]', '"llama" does not name a model.'],
    ['params: { a b: {} }\nnodes: [{ id: a, type: TestRunner }]', 'The key "a b" must be a name of letters'],
  ])('explains %j in plain words', (text, message) => {
    expect(lines(load(text))).toEqual([expect.stringContaining(message)]);
  });

  it('warns about keys that have no effect, and still loads', () => {
    const pipeline = load(`name: other
nodes:
  - id: a
    type: CodeReviewer
    config: { create_backup: true }
  - id: b
    type: TestRunner
    config: { model: claude-haiku-4-20250414 }`);
    expect(lines(pipeline)).toEqual([
      'p.yml:1:1: warning: The pipeline is called "p" after its file, not "other". Rename the file, or change "name".',
      'p.yml:5:15: warning: "create_backup" has no effect here. Git keeps the original.',
      'p.yml:8:15: warning: "model" has no effect here. TestRunner never calls a model.',
    ]);
    expect(pipeline.nodes).toHaveLength(2);
  });

  it('exposes the metadata that `sluice list --json` shows', () => {
    const pipeline = load(`description: Tidy
tags: fast
estimated_cost: $0.05
estimated_duration: 2m
dry_run: true
nodes: [{ id: a, type: TestRunner }]`);
    expect(pipeline).toMatchObject({
      description: 'Tidy',
      tags: ['fast'],
      estimatedCost: '$0.05',
      estimatedDuration: '2m',
      dryRun: true,
    });
  });
});
