import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { openFileSpendStore } from '../../src/app/spend/file.ts';
import { withMonthlyLimit } from '../../src/app/spend/monthly-limit.ts';
import { openRedisSpendStore } from '../../src/app/spend/redis.ts';
import { newFolder } from '../support/processes.ts';
import { type RedisServer, startRedis } from '../support/redis.ts';

const UNLIMITED = { reserve: async () => () => {} };
const folder = newFolder();
let redis: RedisServer;
let lastInstallation = 0;

beforeAll(async () => {
  redis = await startRedis();
});
afterAll(() => redis.stop());

describe.each([
  ['in the data folder', async () => openFileSpendStore(folder)],
  ['in Redis', () => openRedisSpendStore(redis.url)],
])("an installation's monthly limit %s", (_location, open) => {
  async function meterFor(installation, inner = UNLIMITED) {
    const spendStore = await open();
    onTestFinished(() => spendStore.close());
    return { spendStore, ...withMonthlyLimit(inner, { spendStore, installation, limitUsd: 1, onError: expect.fail }) };
  }

  it('allows only as many parallel calls as fit, and refunds what they did not use', async () => {
    const meter = await meterFor(++lastInstallation);
    const tries = await Promise.allSettled(Array.from({ length: 10 }, () => meter.reserve(0.25)));
    const allowed = tries.filter(({ status }) => status === 'fulfilled');
    expect(allowed).toHaveLength(4);
    for (const { value: settle } of allowed) settle({ usd: 0.1 });
    await expect(meter.reserve(0.61)).rejects.toThrow(/may spend \$1.00 a month/);
    await meter.reserve(0.6);
  });

  it('counts a call that never settled, only for its own installation', async () => {
    const before = await meterFor(++lastInstallation);
    await before.reserve(0.9);
    await before.spendStore.close();
    await expect((await meterFor(lastInstallation)).reserve(0.2)).rejects.toThrow(/no room/);
    await (await meterFor(++lastInstallation)).reserve(1);
  });

  it("charges nothing for a call that the repository's own budget limit refuses", async () => {
    const refusing = await meterFor(++lastInstallation, { reserve: () => Promise.reject(new Error('Over budget')) });
    await expect(refusing.reserve(1)).rejects.toThrow('Over budget');
    await (await meterFor(lastInstallation)).reserve(1);
  });
});
