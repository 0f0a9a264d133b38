import { mkdir, readdir, readFile, stat, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { createSite, drained, eventually, job, type Site, workOff } from '../support/queue.ts';

const sample = await readFile(new URL('../fixtures/queue/journal.jsonl', import.meta.url), 'utf8');

async function siteWith(journal: string): Promise<Site & { folder: string; path: string }> {
  const site = await createSite();
  const folder = join(site.options.dataDir, 'queue');
  const path = join(folder, 'journal.jsonl');
  await mkdir(folder);
  await writeFile(path, journal);
  return { ...site, folder, path };
}

describe('the journal', () => {
  it('reads format 1', async () => {
    const { open, errors } = await siteWith(sample);
    const queue = await open({ rememberMs: Number.MAX_SAFE_INTEGER });
    expect(await queue.add(job('done'))).toBe('duplicate');
    expect(await queue.listFailed()).toMatchObject([
      { job: { id: 'resting' }, error: 'GitHub answered 502', attempts: 8 },
    ]);
    const starts = await workOff(queue);
    expect(starts).toContain('flaky#3');
    expect(starts.filter((start) => start !== 'flaky#3')).toEqual(['interrupted#2', 'behind#1', 'later#1']);
    expect(errors).toEqual([]);
  });

  it('refuses a newer format, and leaves it untouched', async () => {
    const newer = '{"format":2}\nwho knows';
    const { open, folder, path } = await siteWith(newer);
    await expect(open()).rejects.toThrow(/has format 2.*Upgrade Sluice/);
    await expect((await open({ operator: true })).stats()).rejects.toThrow('has format 2');
    expect(await readdir(folder)).toEqual(['journal.jsonl']);
    expect(await readFile(path, 'utf8')).toBe(newer);
  });

  it('drops a torn last line without harm to the next', async () => {
    const { open, errors } = await siteWith('{"format":1}\n{"state":"queued","at":17');
    const queue = await open();
    await queue.add(job('a'));
    await queue.close(0);
    expect(await workOff(await open())).toEqual(['a#1']);
    expect(errors).toEqual([]);
  });

  it.each([
    [1, sample.replace('{"format":1}', '\0\0\0')],
    [2, sample.replace('"attempts":0', '"attempts":"none"')],
  ])('sets a file that is damaged at line %i aside, names it once, and keeps the readable jobs', async (line, text) => {
    const { open, errors, folder } = await siteWith(text);
    await (await open()).close(0);
    expect(await (await open()).stats()).toMatchObject({ waiting: 4, failed: 1 });
    const copy = join(folder, (await readdir(folder)).find((name) => name.startsWith('damaged-')) ?? '');
    expect(await readFile(copy, 'utf8')).toBe(text);
    expect(errors).toEqual([expect.stringContaining(`damaged at line ${line}.`)]);
    expect(errors[0]).toContain(copy);
  });

  it('levels off, and keeps what matters through compaction', async () => {
    const { open, errors, path } = await siteWith('');
    const queue = await open({ compactAfterBytes: 4096, maxCompleted: 10 });
    queue.work(async ({ id }) => (id === 'kept' ? { again: { afterMs: 3_600_000 } } : undefined), { concurrency: 20 });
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
    const { open, options } = await createSite();
    const dataDir = join(options.dataDir, name);
    const owner = await open({ dataDir });
    await expect(open({ dataDir })).rejects.toThrow(/Another Sluice process .* REDIS_URL/);
    await expect(open({ dataDir })).rejects.toThrow('Another Sluice process');
    await owner.close(0);
    await drained(await open({ dataDir }));
  });

  it('is named when it cannot be used', async () => {
    const { open, path } = await siteWith('');
    await expect(open({ dataDir: path })).rejects.toThrow(/Cannot use the queue in .*SLUICE_DATA_DIR/);
  });

  it('is not created by an operator', async () => {
    const { open, options } = await createSite();
    expect(await (await open({ operator: true })).listFailed()).toEqual([]);
    expect(await readdir(options.dataDir)).toEqual([]);
  });
});
