import { describe, expect, it } from 'vitest';
import type { Trigger } from '../../src/pipeline/config/configuration.ts';
import { matchTrigger, type TriggerContext } from '../../src/pipeline/config/triggers.ts';

const TRIGGER: Trigger = { pipeline: 'p', drafts: false, params: {} };
const CONTEXT: TriggerContext = { paths: ['src/a.ts', 'README.md'], baseBranch: 'main', labels: ['Bug'], draft: false };

describe('a trigger', () => {
  it.each<[Partial<Trigger>, Partial<TriggerContext>]>([
    [{}, { paths: [] }],
    [{ drafts: true }, { draft: true }],
    [{ paths: ['src/**'], labels: ['bug', 'x'], branches: ['main'] }, {}],
    [{ paths_ignore: ['*.md'] }, {}],
    [{ branches: ['release/*'] }, { baseBranch: 'release/1' }],
  ])('with %j matches %j', (trigger, context) => {
    expect(matchTrigger({ ...TRIGGER, ...trigger }, { ...CONTEXT, ...context })).toEqual({ matches: true });
  });

  it.each<[Partial<Trigger>, Partial<TriggerContext>, string]>([
    [{}, { draft: true }, 'The pull request is a draft.'],
    [{ branches: ['main'] }, { baseBranch: 'old/main' }, 'The base branch old/main does not match main.'],
    [{ branches: ['**', '!main'] }, {}, 'The base branch main does not match **, !main.'],
    [{ labels: ['a', 'b'] }, {}, 'The pull request is not labelled a or b.'],
    [{ paths: ['lib'] }, {}, 'No changed file matches lib.'],
    [{ paths_ignore: ['*.md', 'src'] }, {}, 'Every changed file is left out by paths_ignore (*.md, src).'],
    [
      { paths: ['src'], paths_ignore: ['*.ts'] },
      {},
      'Every changed file that matches src is left out by paths_ignore (*.ts).',
    ],
  ])('with %j gives the reason why %j does not match', (trigger, context, reason) => {
    expect(matchTrigger({ ...TRIGGER, ...trigger }, { ...CONTEXT, ...context })).toMatchObject({
      matches: false,
      reason,
    });
  });
});
