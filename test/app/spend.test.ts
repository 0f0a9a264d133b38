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
])("an installation's ceiling %s", (_place, open) => {
  async function meterFor(installation, inner = UNLIMITED) {
    const accounts = await open();
    onTestFinished(() => accounts.close());
    return { accounts, ...withMonthlyLimit(inner, { accounts, installation, limitUsd: 1, onError: expect.fail }) };
  }

  it('admits no more calls at once than fit, and gives back what they did not use', async () => {
    const meter = await meterFor(++lastInstallation);
    const tries = await Promise.allSettled(Array.from({ length: 10 }, () => meter.reserve(0.25)));
    const admitted = tries.filter(({ status }) => status === 'fulfilled');
    expect(admitted).toHaveLength(4);
    for (const { value: settle } of admitted) settle({ usd: 0.1 });
    await expect(meter.reserve(0.61)).rejects.toThrow(/may spend \$1.00 a month/);
    await meter.reserve(0.6);
  });

  it('counts a call that never settled, for that installation alone', async () => {
    const before = await meterFor(++lastInstallation);
    await before.reserve(0.9);
    await before.accounts.close();
    await expect((await meterFor(lastInstallation)).reserve(0.2)).rejects.toThrow(/no room/);
    await (await meterFor(++lastInstallation)).reserve(1);
  });

  it("charges nothing for a call that the repository's own ceiling refuses", async () => {
    const refusing = await meterFor(++lastInstallation, { reserve: () => Promise.reject(new Error('Ceiling')) });
    await expect(refusing.reserve(1)).rejects.toThrow('Ceiling');
    await (await meterFor(lastInstallation)).reserve(1);
  });
});
