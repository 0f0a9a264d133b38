import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { emptyInsightsData } from '../../src/insights/data.ts';
import { historyReport, insightListReport, qualityReport } from '../../src/insights/reports.ts';
import { encodeFile } from '../../src/store/envelope.ts';
import { decodeState, encodeState } from '../../src/store/files.ts';
import { markHandled } from '../../src/store/record.ts';
import { newFolder } from '../support/processes.ts';
import { bareRemote, branchAt, storeOn } from '../support/state.ts';
import { plant } from './simulation.ts';

const FILE = 'insights.json';
const PATH = 'pulls/1.json';
const OURS = { keys: ['key'], scope: 'acme/shop' };
const { data } = plant('substitute_model');

function rewrite(bytes) {
  const decoded = decodeState(new Map([[FILE, bytes]]), PATH, OURS);
  return { ...decoded, written: encodeState(decoded.state, PATH, OURS, 'id') };
}

it.each([
  ['is not JSON', Buffer.from('{')],
  ['has the wrong shape', encodeFile(FILE, { ...data, runs: [{}] }, OURS)],
  ['is unsigned', encodeFile(FILE, data, { ...OURS, keys: [] })],
  ["is another repository's", encodeFile(FILE, data, { ...OURS, scope: 'acme/other' })],
])('sets aside a file that %s, and starts again with no insights', (_, bytes) => {
  const { state, setAside, warnings } = rewrite(bytes);
  expect([state.insights, [...setAside.values()]]).toEqual([emptyInsightsData(), [bytes]]);
  expect(warnings).toEqual([expect.stringContaining('set aside')]);
});

it.each([encodeFile(FILE, { version: 2 }, OURS), Buffer.from('{"format":99}')])(
  'leaves a newer file alone (%#)',
  (bytes) => {
    const { warnings, written } = rewrite(bytes);
    expect([warnings, written.has(FILE), written.has(PATH)]).toEqual([
      [expect.stringContaining('Upgrade')],
      false,
      true,
    ]);
  },
);

describe('a file that the first release wrote', () => {
  const fixture = (name) => readFileSync(new URL(`../fixtures/insights/v1/${name}`, import.meta.url));

  it('opens whole, and is written back byte for byte', () => {
    const { warnings, written } = rewrite(fixture(FILE));
    expect(warnings).toEqual([]);
    expect(String(written.get(FILE))).toBe(String(fixture(FILE)));
  });

  /** The file has resolved threads where a simulated history now has 👎 votes. */
  const withVotes = () =>
    JSON.parse(JSON.stringify(rewrite(fixture(FILE)).state.insights).replaceAll('"dismissed"', '"downvoted"'));

  it('has resolved threads, which count neither as votes nor towards a rule', () => {
    const { insights } = rewrite(fixture(FILE)).state;
    const { findings, nodes } = qualityReport(insights).json;
    expect(findings).toEqual([{ kind: 'style:medium', welcomed: 40, dismissed: 0, quiet: false }]);
    expect(nodes.flatMap(({ quality }) => quality ?? [])).toEqual([1, 1]);
    expect(insightListReport(withVotes()).json).toMatchObject({ rules: [], quietened: [] });
  });

  it('gives the JSON that the first release printed', () => {
    const insights = withVotes();
    const printed = [insightListReport, qualityReport, historyReport].map((report) => report(insights).json);
    expect(JSON.parse(JSON.stringify(printed))).toMatchObject(JSON.parse(String(fixture('printed.json'))));
  });

  it('has the same fields in its run records as a run that is recorded now', () => {
    const { at: _, ...released } = withVotes().runs[0];
    expect(released).toEqual({ ...plant('substitute_model').data.runs[0], at: undefined });
  });
});

it('renders charts, nodes and evidence on the page', () => {
  const page = String(rewrite(encodeFile(FILE, data, OURS)).written.get('README.md'));
  expect(page.match(/```mermaid\n.*\nxychart-beta/g)).toHaveLength(3);
  expect(page).toMatch(/\| review \| claude-haiku-5-5 \| \d+ \|/);
  expect(page).toMatch(/Run `review` on \S+haiku.*: applied<br>\d+% less cost in \d+ runs with it/);
});

it('merges what two jobs learn at once, and saves the run even if the write of the insights is refused', async () => {
  const remote = bareRemote(newFolder());
  const [one, two, real] = [1, 2, 3].map(() => branchAt(remote, newFolder()));
  const note = (store, text) =>
    store.update('Note', ({ record, insights }) => {
      markHandled(record, text);
      insights.history.push({ text });
    });
  const stores = [storeOn(one), storeOn(two)];
  await Promise.all(stores.map((store) => store.read()));
  await note(stores[0], 'first');
  await note(stores[1], 'second');

  const refusal = { outcome: 'refused', detail: 'A rule forbids it.' };
  const refusing = storeOn({
    ...real,
    write: async (files, message) => (files.get(FILE).includes('third') ? refusal : real.write(files, message)),
  });
  await note(refusing, 'third');
  const state = await stores[0].read();
  expect(state.insights.history.map(({ text }) => text)).toEqual(['first', 'second']);
  expect([state.record.handled.at(-1), refusing.readOnlyReason()]).toEqual(['third', undefined]);
  expect(refusing.warnings()).toEqual([expect.stringMatching(/could not be saved.*A rule forbids it/)]);
});
