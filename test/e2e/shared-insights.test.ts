import { afterAll, expect, it } from 'vitest';
import { appEnv, startApp } from '../support/app.ts';
import { startGitHub } from '../support/github/server.ts';
import { sluiceFiles, TYPO } from '../support/samples.ts';

const github = await startGitHub();
const env = appEnv(github);
let app = await startApp(github, env);
afterAll(async () => {
  await app.stop();
  await github.close();
});

function createRepo(node, owner = 'acme') {
  const repo = github.createRepo({ owner, files: sluiceFiles({ check: [{ id: node, type: 'CodeReviewer' }] }) });
  const pr = repo.openPull({ files: TYPO });
  async function insights(words = '') {
    await app.process(pr.comment('alice', `/sluice insights ${words}`));
    return pr.comments.at(-1).body.replaceAll('\\', '');
  }
  return { repo, insights };
}

it('suggests an insight that holds in three repositories, until one of them leaves the installation', async () => {
  const sources = [1, 2, 3].map((n) => createRepo(`private_${n}`));
  for (const [index, { insights }] of sources.entries()) {
    const [, id] = /apply (\w{6})/.exec(await insights(`record adjust_timeout private_${index + 1} ${100 + index}`));
    await insights(`apply ${id}`);
  }
  await app.stop();
  app = await startApp(github, env);

  const [first, second] = [createRepo('review'), createRepo('review')];
  const listed = await first.insights();
  expect(listed).toMatch(/`review` out after 102 s, in check: suggested.*holds in 3 other repositories/);
  expect(listed).not.toMatch(/private_|project-/);
  expect(await createRepo('review', 'other').insights()).not.toContain('other repositories');

  const { installation, id } = sources[0].repo;
  const payload = { action: 'removed', installation: { id: installation.id }, repositories_removed: [{ id }] };
  expect((await app.deliver({ name: 'installation_repositories', payload })).status).toBe(200);
  expect(await first.insights()).not.toContain('other repositories');

  // The repository shares its insight again with its next job. Only a maintainer applies the suggestion.
  await sources[0].insights();
  expect(await first.insights(`apply ${/apply (\w{6})/.exec(listed)[1]}`)).toContain('in check: applied');
  sources[1].repo.installation = undefined;
  expect(await second.insights()).toContain('holds in 3 other repositories');
}, 400_000);
