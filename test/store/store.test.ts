import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { authenticatedRemote } from '../../src/github/repository-client.ts';
import { encodeFile } from '../../src/store/envelope.ts';
import { decodeState, encodeState } from '../../src/store/files.ts';
import { emptyLedger, emptyRecord, markHandled } from '../../src/store/record.ts';
import { startGitHub } from '../support/github/server.ts';
import { newFolder } from '../support/processes.ts';
import { branchAt, storeOn } from '../support/state.ts';

const PATH = 'pulls/1.json';
const signing = (...keys) => ({ keys, scope: 'acme/shop' });
const recordDelivery = (store, id) => store.update('Note', ({ record }) => markHandled(record, id));

describe('the store on a git remote', () => {
  const servers = {};
  beforeAll(async () => {
    servers.github = await startGitHub();
  });
  afterAll(() => servers.github.close());

  function newRepo() {
    const repo = servers.github.createRepo();
    const token = servers.github.tokens.actions();
    const remote = authenticatedRemote(repo.cloneUrl, async () => token);
    return { repo, branch: () => branchAt(remote, newFolder()) };
  }

  it('applies an update again to the new state after it loses a race', async () => {
    const { branch } = newRepo();
    const one = storeOn(branch());
    const two = storeOn(branch());
    await Promise.all([one.read(), two.read()]);
    await recordDelivery(one, 'first');
    await recordDelivery(two, 'second');
    expect((await one.read()).record.handled).toEqual(['first', 'second']);
  });

  it('returns the result of the attempt that took effect when a push succeeds after its timeout', async () => {
    const real = newRepo().branch();
    const attempts = [];
    const slow = {
      ...real,
      async write(files, message) {
        attempts.push(files);
        if (attempts.length === 2) await real.write(attempts[0], message);
        return { outcome: 'contended', detail: 'timed out' };
      },
    };
    const store = storeOn(slow);
    const id = await store.update('Note', ({ record }) => {
      markHandled(record, `try ${attempts.length}`);
      return record.handled[0];
    });
    expect([id, (await store.read()).record.handled]).toEqual(['try 0', ['try 0']]);
  });

  it('uses no more traffic as the history and the files of other pull requests grow', async () => {
    const { repo, branch } = newRepo();
    const { gitRequests } = servers.github;
    async function trafficOfOneJob() {
      gitRequests.length = 0;
      await recordDelivery(storeOn(branch()), 'id');
      return gitRequests.reduce((sum, { bytes }) => sum + bytes, 0);
    }
    const noise = () => Buffer.from(crypto.getRandomValues(new Uint8Array(60_000)));
    repo.commit('sluice/state', { 'pulls/2.json': 'x' }, { from: null });
    await trafficOfOneJob();
    const early = await trafficOfOneJob();
    for (let commit = 0; commit < 30; commit++) repo.commit('sluice/state', { 'pulls/2.json': noise() });
    expect(await trafficOfOneJob()).toBeLessThan(early + 300);
  });
});

describe('state files', () => {
  const decode = (bytes, keys) => decodeState(new Map([[PATH, bytes]]), PATH, keys);
  const record = { ...emptyRecord(), raises: { pull_request: 3 }, answers: [['key', 'answer']], handled: ['id'] };

  it.each([
    ['it is not JSON', Buffer.from('{"format": 1,')],
    ['it has no format version', Buffer.from('null')],
    [
      'its checksum does not match',
      Buffer.from(encodeFile(PATH, record, signing()).toString().replace('"id"', '"di"')),
    ],
    ['its content is not what Sluice writes', encodeFile(PATH, { ...record, runs: [{ events: [] }] }, signing())],
  ])('sets a file aside because %s', (reason, bytes) => {
    const { state, setAside, warnings } = decode(bytes, signing());
    expect(state.record).toEqual(emptyRecord());
    expect([...setAside.values()]).toEqual([bytes]);
    expect(warnings).toEqual([expect.stringContaining(reason)]);
  });

  it('refuses a signed file that was made for another pull request or repository', () => {
    for (const bytes of [
      encodeFile('pulls/2.json', record, signing('k')),
      encodeFile(PATH, record, { keys: ['k'], scope: 'a/b' }),
    ])
      expect(decode(bytes, signing('k')).warnings).toEqual([expect.stringContaining('signature does not match')]);
  });

  it('ignores limit raises and cached answers in a file that the key did not sign', () => {
    expect(decode(encodeFile(PATH, record, signing('old')), signing('new', 'old')).state.record).toEqual(record);
    for (const bytes of [encodeFile(PATH, record, signing()), encodeFile(PATH, record, signing('old'))])
      expect(decode(bytes, signing('new')).state.record).toEqual({ ...record, raises: {}, answers: [] });
  });

  it('deletes only the least recently used finished subject, however many subjects are open', () => {
    const many = (count, open) => Array.from({ length: count }, (_, n) => ({ path: `pulls/${open}-${n}.json`, open }));
    const ledger = { ...emptyLedger(), subjects: [...many(600, true), ...many(500, false)] };
    const files = encodeState({ ledger, record }, PATH, signing(), 'write');
    expect([...files].filter(([, bytes]) => !bytes)).toEqual([['pulls/false-0.json', null]]);
  });
});
