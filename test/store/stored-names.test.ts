import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { decodeState, encodeState, LEDGER_FILE } from '../../src/store/files.ts';
import { LEDGER_NAMES, RECORD_NAMES } from '../../src/store/stored-names.ts';

// The Action at commit bf2f451 wrote these files, so do not edit them. They contain the second run on a pull request.
// The run reached the hourly budget limit, the limit was raised, and the last job was killed during a retry.
const RECORD_FILE = 'pulls/1.json';
const FILES = new Map(
  [RECORD_FILE, LEDGER_FILE].map((path) => [
    path,
    readFileSync(new URL(`../fixtures/state/stored-names/${path}`, import.meta.url)),
  ]),
);
const SIGNING = { keys: [], scope: 'acme/shop' };

const contentOf = (files, path) => JSON.parse(files.get(path).toString()).content;
const decodeFixture = () => decodeState(FILES, RECORD_FILE, SIGNING);

/** Returns every value at a path such as `.runs.events.type`, which leaves out array indexes. */
function valuesAt(content, path) {
  const keys = path.split('.').slice(1);
  return keys.reduce((values, key) => values.flatMap((value) => value[key] ?? []), [content]);
}

describe.each([
  ['record', RECORD_FILE, RECORD_NAMES],
  ['ledger', LEDGER_FILE, LEDGER_NAMES],
])('a %s that an earlier release wrote', (part, file, names) => {
  const stored = contentOf(FILES, file);
  // The fixture's inbox is empty, so the inbox has its own test below.
  const objects = Object.entries(names).filter(([path]) => path !== '.runs.inbox');
  const keyCases = objects.flatMap(([path, { keys = {} }]) =>
    Object.entries(keys).map(([inCode, inFile]) => [`${path}.${inFile}`, `${path}.${inCode}`]),
  );
  const valueCases = objects.flatMap(([path, { values = {} }]) =>
    Object.entries(values).flatMap(([key, table]) =>
      Object.entries(table).map(([inCode, inFile]) => [inFile, `${path}.${key}`, inCode]),
    ),
  );

  it.each(keyCases)('has %s, which is read as %s', (inFile, inCode) => {
    const decoded = decodeFixture().state[part];
    expect(valuesAt(stored, inFile)).not.toEqual([]);
    expect(valuesAt(decoded, inCode)).toEqual(valuesAt(stored, inFile));
    expect(valuesAt(decoded, inFile)).toEqual([]);
  });

  it.each(valueCases)('has the value %s at %s, which is read as %s', (inFile, path, inCode) => {
    const decodedValues = valuesAt(decodeFixture().state[part], path);
    expect(valuesAt(stored, path)).toContain(inFile);
    expect(decodedValues).toContain(inCode);
    expect(decodedValues).not.toContain(inFile);
  });
});

it('opens the files without a warning, and writes the same content back', () => {
  const { state, setAside, warnings } = decodeFixture();
  expect([...setAside.keys(), ...warnings]).toEqual([]);

  const written = encodeState(state, RECORD_FILE, SIGNING, 'new-write');
  const ledger = contentOf(FILES, LEDGER_FILE);
  expect(contentOf(written, RECORD_FILE)).toEqual(contentOf(FILES, RECORD_FILE));
  expect(contentOf(written, LEDGER_FILE)).toEqual({ ...ledger, writes: [...ledger.writes, 'new-write'] });
});

it('translates a decision in the inbox like the same decision among the events', () => {
  const { state } = decodeFixture();
  const [run] = state.record.runs;
  run.inbox = run.events.filter(({ type }) => type === 'budget_limit_raised');

  const written = encodeState(state, RECORD_FILE, SIGNING, 'new-write');
  expect(contentOf(written, RECORD_FILE).runs[0].inbox).toMatchObject([{ type: 'ceiling_raised', ceiling: 'hour' }]);
  expect(decodeState(written, RECORD_FILE, SIGNING).state.record.runs[0].inbox).toEqual(run.inbox);
});
