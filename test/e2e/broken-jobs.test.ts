import { expect, it } from 'vitest';
import { eventually } from '../support/processes.ts';
import { agent, DIME, gated, latch, STATE, shell, useScenes } from '../support/scene.ts';

const scene = useScenes();

const READ_PULL = { method: 'GET', path: /\/pulls\/\d+$/, status: 422 };

it('fails the status of a run whose job cannot go on, and of a merge group whose configuration cannot be read', async () => {
  const { github, repo, pr, run, open, told, report, spinning } = scene({
    tidy: [shell('wait', 'sleep 4'), ...gated()],
  });
  // Once the run shows, its gate's save loses the race to a later release's file.
  const remove = github.intercept(({ phase, path }) => {
    if (phase !== 'after' || !path.includes('/statuses/')) return;
    remove();
    repo.commit(STATE, { 'ledger.json': '{ "format": 99 }' });
  });
  expect((await open()).code).toBe(1);
  expect([told(), spinning(), report()]).toEqual([
    ['failure', 'failure'],
    [],
    expect.stringContaining('upgrade Sluice'),
  ]);

  repo.commit('main', { '.github/sluice.yml': { content: 'elsewhere.yml', mode: '120000' } });
  const event = pr.enqueue();
  expect((await run(event)).code).toBe(1);
  expect(repo.status('sluice/pr-review', event.payload.merge_group.head_sha).state).toBe('failure');
});

it('leaves alone the verdict that another job gives meanwhile', async () => {
  const { github, models, repo, pr, start, say, told, replies } = scene({ tidy: [agent('one')] });
  const answer = latch();
  models.answer(() => answer.opened);
  const holder = start(pr.event('opened'));
  await eventually(() => models.calls.length === 1 && repo.status('sluice/tidy'));
  github.fail(READ_PULL);
  const remove = github.intercept(async ({ phase, path }) => {
    if (phase !== 'after' || !path.endsWith('/status') || replies().length === 0) return;
    remove();
    answer.open(DIME);
    await holder.done;
  });
  expect((await say('status')).code).toBe(1);
  expect([(await holder.done).code, told()]).toEqual([0, ['success', 'success']]);
});

it('fails the pipelines that it owes the fix that it pushed', async () => {
  const { github, repo, pr, open, say, told } = scene({ check: [shell('a')], tidy: gated() });
  await open();
  const head = pr.head();
  github.fail({ ...READ_PULL, when: () => pr.head() !== head && repo.status('sluice/tidy', pr.head()) });
  expect((await say('approve')).code).toBe(1);
  expect([told({ pipeline: 'tidy' }), told({ pipeline: 'check' })]).toEqual([
    ['success', 'success'],
    ['failure', 'failure'],
  ]);
});
