import { expect, it } from 'vitest';
import { encodeFile } from '../../src/store/envelope.ts';
import { decodeState, encodeState } from '../../src/store/files.ts';
import { emptyLedger, emptyRecord } from '../../src/store/record.ts';

const PATH = 'pulls/1.json';
const record = { ...emptyRecord(), raises: { pull_request: 1 } };
/** Without an id, a file is signed as earlier releases sign it. */
const signing = (scope, repositoryId) => ({ keys: ['key'], scope, repositoryId });

it.each([
  ['a file without an id, under the same name', signing('acme/old'), signing('acme/old', 1), true],
  ['a file with an id, for a reader that knows no id', signing('acme/old', 1), signing('acme/old'), true],
  ['a file with the same id, under a new name', signing('acme/old', 1), signing('other/new', 1), true],
  ['a file with another id', signing('acme/old', 1), signing('acme/old', 2), false],
  ['a file without an id, under an unknown name', signing('acme/old'), signing('acme/new', 1), false],
])('decides whether to open %s', (_name, writer, reader, opens) => {
  const { state } = decodeState(new Map([[PATH, encodeFile(PATH, record, writer)]]), PATH, reader);
  expect(state.record).toEqual(opens ? record : emptyRecord());
});

it('opens a file without an id after a rename, if a signed ledger has the former name', () => {
  const open = (ledger, ledgerSigning) => {
    const files = encodeState({ ledger, record }, 'pulls/2.json', ledgerSigning, 'id');
    files.set(PATH, encodeFile(PATH, record, signing('acme/old')));
    return decodeState(files, PATH, signing('acme/new', 1)).state.record;
  };
  expect(open(emptyLedger(), signing('acme/old', 1))).toEqual(record);
  expect(open({ ...emptyLedger(), repositoryNames: ['acme/old'] }, { keys: [], scope: '' })).toEqual(emptyRecord());
});
