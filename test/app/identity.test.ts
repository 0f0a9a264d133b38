import { afterAll, expect, it } from 'vitest';
import { createAppIdentity, RUN_PERMISSIONS } from '../../src/app/identity.ts';
import { readAppSettings } from '../../src/app/settings.ts';
import { startGitHub } from '../support/github/server.ts';

const github = await startGitHub();
afterAll(() => github.close());

it.each([
  [{ headers: { 'retry-after': '60' } }, 'rate_limit', /Try again later/],
  [{}, 'refused', /installation is active/],
])('distinguishes a rate limit from a refusal when GitHub gives no token: %j', async (fault, kind, advice) => {
  github.fail({ path: /access_tokens/, status: 403, ...fault });
  const { createToken: mint } = createAppIdentity(readAppSettings(github.app.env, 'server').credentials);
  await expect(mint({ installation: 1, repository: 1, permissions: RUN_PERMISSIONS })).rejects.toMatchObject({
    kind,
    message: expect.stringMatching(advice),
  });
});
