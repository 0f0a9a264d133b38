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
    [{ authors_ignore: ['renovate[bot]'] }, { author: 'renovateb' }],
    [{ authors_ignore: ['renovate[bot]'] }, { author: 'renovate' }],
    [{ title_ignore: ['[WIP]*'] }, { title: 'Parse tabs' }],
    [{ title_ignore: ['WIP*'] }, { title: 'Wipe the cache' }],
    [{ title_ignore: ['WIP*'] }, { title: 'Remove the WIP flag' }],
    [{ title_ignore: ['wip'] }, { title: 'Add swipe gestures' }],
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

describe('authors_ignore', () => {
  it.each(['renovate[bot]', 'Renovate[bot]', 'renovate', '@renovate', 'app/renovate', '*[bot]', 'renovate\\[bot\\]'])(
    'leaves out renovate[bot] when it is written as %s',
    (name) => {
      expect(matchTrigger({ ...TRIGGER, authors_ignore: [name] }, { ...CONTEXT, author: 'renovate[bot]' })).toEqual({
        matches: false,
        draft: false,
        reason: 'The author renovate[bot] is in authors_ignore.',
      });
    },
  );
});

describe('title_ignore', () => {
  it.each([
    ['WIP*', 'WIP: parse tabs'],
    ['WIP*', 'wip: parse tabs'],
    ['WIP*', 'WIP2'],
    ['[WIP]*', '[WIP] Parse src/a.ts'],
    ['*do not merge*', 'Parse tabs (DO NOT MERGE)'],
    ['[skip review]', 'Parse tabs [skip review]'],
    ['chore(deps)*', 'chore(deps): bump a/b'],
  ])('with %s treats "%s" like a draft, even if drafts run', (pattern, title) => {
    expect(matchTrigger({ ...TRIGGER, drafts: true, title_ignore: [pattern] }, { ...CONTEXT, title })).toEqual({
      matches: false,
      draft: true,
      reason: `The title matches ${pattern} in title_ignore.`,
    });
  });
});
