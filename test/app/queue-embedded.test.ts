import { mkdir, readdir, readFile, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { createQueueFixture, eventually, job, type QueueFixture, runAll, untilEmpty } from '../support/queue.ts';

const sample = await readFile(new URL('../fixtures/queue/journal.jsonl', import.meta.url), 'utf8');

async function fixtureWith(journal: string): Promise<QueueFixture & { folder: string; path: string }> {
  const fixture = await createQueueFixture();
  const folder = join(fixture.options.dataDir, 'queue');
  const path = join(folder, 'journal.jsonl');
  await mkdir(folder);
  await writeFile(path, journal);
  return { ...fixture, folder, path };
}

describe('the journal', () => {
  it('reads format 1', async () => {
    const { open, errors } = await fixtureWith(sample);
    const queue = await open({ rememberMs: Number.MAX_SAFE_INTEGER });
    expect(await queue.add(job('done'))).toBe('duplicate');
    expect(await queue.listFailed()).toMatchObject([
      { job: { id: 'resting' }, error: 'GitHub answered 502', attempts: 8 },
    ]);
    expect((await runAll(queue)).toSorted()).toEqual(['behind#1', 'flaky#3', 'interrupted#2', 'later#1']);
    expect(errors).toEqual([]);
  });

  it('writes the field `lane`, without which Sluice 0.1.0 would take a job for damage', async () => {
    const { open, path } = await fixtureWith('');
    await (await open()).add(job('a'));
    const [, line] = (await readFile(path, 'utf8')).split('\n');
    expect(JSON.parse(line)).toMatchObject({ state: 'queued', job: { id: 'a', lane: 'a' } });
  });

  it('refuses a newer format, and leaves it untouched', async () => {
    const newer = '{"format":2}\nwho knows';
    const { open, folder, path } = await fixtureWith(newer);
    await expect(open()).rejects.toThrow(/has format 2.*Upgrade Sluice/);
    await expect((await open({ operator: true })).stats()).rejects.toThrow('has format 2');
    expect(await readdir(folder)).toEqual(['journal.jsonl']);
    expect(await readFile(path, 'utf8')).toBe(newer);
  });

  it('drops an incomplete last line, and writes the next line intact', async () => {
    const { open, errors } = await fixtureWith('{"format":1}\n{"state":"queued","at":17');
    const queue = await open();
    await queue.add(job('a'));
    await queue.close(0);
    expect(await runAll(await open())).toEqual(['a#1']);
    expect(errors).toEqual([]);
  });

  it.each([
    [1, sample.replace('{"format":1}', '\0\0\0')],
    [2, sample.replace('"attempts":0', '"attempts":"none"')],
  ])('copies a file that is damaged at line %i, reports it once, and keeps the readable jobs', async (line, text) => {
    const { open, errors, folder } = await fixtureWith(text);
    await (await open()).close(0);
    expect(await (await open()).stats()).toMatchObject({ waiting: 4, failed: 1 });
    const copy = join(folder, (await readdir(folder)).find((name) => name.startsWith('damaged-')) ?? '');
    expect(await readFile(copy, 'utf8')).toBe(text);
    expect(errors).toEqual([expect.stringContaining(`damaged at line ${line}.`)]);
    expect(errors[0]).toContain(copy);
  });

  it('stops growing, and keeps waiting jobs and recent ids through compaction', async () => {
    const { open, errors, path } = await fixtureWith('');
    const queue = await open({ compactAfterBytes: 4096, maxCompleted: 10 });
    queue.process({ concurrency: 20, run: async ({ id }) => (id === 'kept' ? { delayMs: 3_600_000 } : undefined) });
    await queue.add(job('kept'));
    for (let round = 0; round < 20; round += 1) {
      await Promise.all(Array.from({ length: 20 }, (_, index) => queue.add(job(`${round}.${index}`))));
      await eventually(async () => expect(await queue.stats()).toMatchObject({ waiting: 1, running: 0 }));
    }
    await queue.close(0);
    expect((await stat(path)).size).toBeLessThan(20_000);
    const reopened = await open();
    expect([await reopened.add(job('kept')), await reopened.add(job('19.19'))]).toEqual(['duplicate', 'duplicate']);
    expect(errors).toEqual([]);
  });
});

describe('the data folder', () => {
  it.each(['short', 'long'.repeat(40)])('has one owner at a time, even within one process (%#)', async (name) => {
    const { open, options } = await createQueueFixture();
    const dataDir = join(options.dataDir, name);
    const owner = await open({ dataDir });
    await expect(open({ dataDir })).rejects.toThrow(/Another Sluice process .* REDIS_URL/);
    await expect(open({ dataDir })).rejects.toThrow('Another Sluice process');
    await owner.close(0);
    await untilEmpty(await open({ dataDir }));
  });

  it('is named in the error when it cannot be used', async () => {
    const { open, path } = await fixtureWith('');
    await expect(open({ dataDir: path })).rejects.toThrow(/Cannot use the queue in .*SLUICE_DATA_DIR/);
  });

  it('is not created by an operator', async () => {
    const { open, options } = await createQueueFixture();
    expect(await (await open({ operator: true })).listFailed()).toEqual([]);
    expect(await readdir(options.dataDir)).toEqual([]);
  });
});
