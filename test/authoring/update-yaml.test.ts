import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { updateYaml } from '../../src/authoring/create/update-yaml.ts';
import { ROOT } from '../support/processes.ts';

const TEXT = `# Top
name: 'mine' # name
nodes:
# About a
- id: a
  type: X # type
  config: {k: 1} # flow

# About b
- id: b
  depends_on:
    - a # first
  config:
    text: |
      one
# End
`;

function edit(text, change) {
  const data = parse(text);
  change(data);
  return updateYaml(text, data);
}

test.each([
  ['nothing', () => {}, '', ''],
  ['the order of nodes', (data) => data.nodes.reverse(), '', ''],
  ['a value', (data) => Object.assign(data.nodes[0], { type: 'Y' }), 'X # type', 'Y # type'],
  ['a map on one line', (data) => Object.assign(data.nodes[0].config, { j: [2] }), '{k: 1}', '{ k: 1, j: [2] }'],
  ['a list', (data) => data.nodes[1].depends_on.push('c'), '# first\n', '# first\n    - c\n'],
  ['a block of text', (data) => Object.assign(data.nodes[1].config, { text: 'two' }), '|\n      one', 'two'],
  ['a new first node', (data) => data.nodes.unshift({ id: 'z' }), '# About a', '- id: z\n# About a'],
  ['a new last node', (data) => data.nodes.push({ id: 'z', on: ['a'] }), '# End', '- id: z\n  on: [a]\n# End'],
  ['a removed node', (data) => data.nodes.shift(), /# About a[^$]*# flow\n/, ''],
  ['a removed first key', (data) => delete data.name, "name: 'mine' # name\n", ''],
])('a change to %s leaves the rest of the text as it is', (_name, change, before, after) => {
  expect(edit(TEXT, change)).toBe(TEXT.replace(before, after));
});

test('an alias is kept, unless only its anchor changes', () => {
  const text = 'a: &shared\n  k: 1\nb: *shared\nc: 1\n';
  expect(updateYaml(text, { a: { k: 1 }, b: { k: 1 }, c: 2 })).toBe(text.replace('c: 1', 'c: 2'));
  expect(parse(updateYaml(text, { a: { k: 2 }, b: { k: 1 } }))).toEqual({ a: { k: 2 }, b: { k: 1 } });
});

test('any built-in pipeline can be changed into any other', () => {
  const folder = join(ROOT, 'templates');
  const texts = readdirSync(folder).flatMap((name) =>
    name.endsWith('.yml') ? readFileSync(join(folder, name), 'utf8') : [],
  );
  const sorted = (data) => ({ ...data, nodes: data.nodes.toSorted((a, b) => a.id.localeCompare(b.id)) });
  for (const [index, text] of texts.entries()) {
    const wanted = parse(texts.at(index - 1));
    expect(sorted(parse(updateYaml(text, wanted)))).toEqual(sorted(wanted));
  }
});

test('the result has the wanted values, whatever the two documents are', () => {
  const key = fc.constantFrom('a', 'b', 'c');
  const { map } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(1, 2, null, '', 'x: y', 'two\nlines\n', '- #'),
      fc.array(tie('value'), { maxLength: 3 }),
      tie('map'),
    ),
    map: fc.dictionary(key, tie('value'), { minKeys: 1, noNullPrototype: true }),
  }));
  fc.assert(
    fc.property(map, map, (before, after) => {
      expect(parse(updateYaml(stringify(before), after) ?? '')).toEqual(after);
    }),
    { seed: 1, numRuns: 300 },
  );
});
