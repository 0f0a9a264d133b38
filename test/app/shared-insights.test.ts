import { afterAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { createInsightExchange } from '../../src/app/shared-insights/exchange.ts';
import { openFileInsightStore } from '../../src/app/shared-insights/file.ts';
import { openRedisInsightStore } from '../../src/app/shared-insights/redis.ts';
import { newFolder } from '../support/processes.ts';
import { startRedis } from '../support/redis.ts';

const INSIGHT = { kind: 'skip_node', type: 'CodeReviewer' };
const folder = newFolder();
const redis = await startRedis();
afterAll(() => redis.stop());

describe.each([
  ['in the data folder', () => openFileInsightStore(folder)],
  ['in Redis', () => openRedisInsightStore(redis.url)],
])('shared insights %s', (_location, open) => {
  /** Opens the store anew, as a restarted App does. */
  function exchangeOf(installation, repository, installed = undefined) {
    const store = open();
    onTestFinished(() => store.close());
    const options = { store, installation, repository, listRepositories: async () => installed, onError: expect.fail };
    return { store, ...createInsightExchange(options) };
  }

  it('reach only the other repositories of the same installation, until they are taken back', async () => {
    await exchangeOf(1, 10).share([INSIGHT]);
    expect(await exchangeOf(1, 11).readOthers()).toEqual([[INSIGHT]]);
    expect(await exchangeOf(1, 10).readOthers()).toEqual([]);
    expect(await exchangeOf(2, 11).readOthers()).toEqual([]);
    await exchangeOf(1, 10).share([]);
    expect(await exchangeOf(1, 11).readOthers()).toEqual([]);
  });

  it('are deleted for a repository that has left, is damaged or has had no job for long', async () => {
    for (const repository of [30, 31]) await exchangeOf(3, repository).share([INSIGHT]);
    const { store, readOthers } = exchangeOf(3, 39, [30, 32, 39]);
    await store.write(3, 32, '{');
    expect(await readOthers()).toEqual([[INSIGHT]]);
    expect([...(await store.read(3)).keys()]).toEqual([30]);
    vi.setSystemTime(Date.now() + 61 * 24 * 3_600_000);
    onTestFinished(() => void vi.useRealTimers());
    expect(await readOthers()).toEqual([]);
  });

  it('are deleted for a whole installation', async () => {
    for (const installation of [4, 40]) await exchangeOf(installation, 41).share([INSIGHT]);
    const { store } = exchangeOf(4, 41);
    await store.remove(4);
    expect([(await store.read(4)).size, (await store.read(40)).size]).toEqual([0, 1]);
  });
});
