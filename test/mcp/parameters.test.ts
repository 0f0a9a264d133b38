import { expect, test } from 'vitest';
import { parseRepositoryConfig } from '../../src/authoring/repository-config.ts';
import { reservedParameters } from '../../src/cli/commands/mcp/reserved-parameters.ts';
import { sluiceFiles } from '../support/samples.ts';

const param = (name) => `\${params.${name}}`;
const declared = (defaults) =>
  Object.fromEntries(Object.entries(defaults).map(([key, value]) => [key, { default: value }]));

test('an assistant may not set what reaches a command, a model, a gate or a push, even through a stage', () => {
  const files = sluiceFiles({
    inner: {
      params: declared({ script: 'ls', tier: 'fast', focus: '', ask: true, when: 'patch', tested: true, deep: true }),
      nodes: [
        { id: 'run', type: 'Command', condition: 'params.deep', config: { command: param('script') } },
        { id: 'review', type: 'CodeReviewer', config: { model: param('tier'), instructions: param('focus') } },
        { id: 'gate', type: 'ApprovalGate', condition: 'params.ask', config: { when: param('when') } },
        { id: 'push', type: 'PRCreator', depends_on: ['gate'], config: { require_tests: param('tested') } },
      ],
    },
    outer: {
      params: declared({ program: 'ls', topic: '' }),
      composition: {
        stages: [{ id: 'stage', pipeline_ref: 'inner', params: { script: param('program'), focus: param('topic') } }],
      },
    },
  });
  const { pipelines } = parseRepositoryConfig(
    Object.entries(files).map(([path, text]) => ({ path, bytes: Buffer.from(text) })),
  );
  const reserved = (name) => {
    expect(pipelines.get(name).problems.filter(({ level }) => level === 'error')).toEqual([]);
    return [...reservedParameters(pipelines.get(name)).keys()].sort();
  };

  expect(reserved('inner')).toEqual(['ask', 'script', 'tested', 'tier', 'when']);
  expect(reserved('outer')).toEqual(['program']);
});
