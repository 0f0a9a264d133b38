import { describe, expect, it } from 'vitest';
import { eventually } from '../support/processes.ts';
import { askedTo, chain, MODEL, reviewer, TIDY } from '../support/samples.ts';
import { AFTER_LEASE, agent, askerOf, DIME, gated, latch, STATE, useScenes } from '../support/scene.ts';

const scene = useScenes();

/** Runs a job, and kills it at the first exchange with GitHub that `isPoint` picks, before that is answered. */
async function killAt({ github, start }, event, isPoint) {
  const job = start(event);
  const lift = github.intercept(async (exchange) => {
    if (job.child.killed || !isPoint(exchange)) return;
    job.child.kill('SIGKILL');
    await new Promise((resolve) => job.child.once('exit', resolve));
  });
  const { signal } = await job.done;
  lift();
  expect(signal).toBe('SIGKILL');
}

function afterPush(ordinal) {
  let pushes = 0;
  return ({ kind, phase }) => kind === 'push' && phase === 'after' && ++pushes === ordinal;
}

const afterPost =
  (ending) =>
  ({ method, path, phase }) =>
    method === 'POST' && phase === 'after' && path.endsWith(ending);

describe('a job that is killed', () => {
  const review = { id: 'review', type: 'CodeReviewer', config: { model: MODEL } };
  const FINDING = {
    path: 'notes.txt',
    line: 1,
    end_line: 1,
    quote: 'teh notes',
    severity: 'high',
    category: 'bugs',
    message: 'The first word is misspelt.',
  };

  function paidScene(setup) {
    const made = scene(setup);
    made.models.answer(reviewer({ findings: [FINDING] }));
    return { ...made, reviewed: () => made.models.calls.filter((call) => askedTo(call) === 'review').length };
  }

  // The run pushes five times: its lease, the paid node, its intent to push, the fix, and its end.
  it.each([
    ['taking its lease', afterPush(1)],
    ['saving the paid node', afterPush(2)],
    ['saving that it is about to push', afterPush(3)],
    ['pushing the fix', ({ phase, updates }) => phase === 'after' && updates?.[0].ref.includes('change-')],
    ['saving its end', undefined],
  ])('just after %s is finished by the next event, with nothing done twice', async (_, point) => {
    const made = paidScene({ tidy: chain(review, TIDY.format, TIDY.test, TIDY.publish) });
    const { repo, pr, run, reports, fixes, told, spinning, stored, reviewed } = made;
    const ended = ({ kind, phase }) => kind === 'push' && phase === 'after' && !stored().runs[0].lease;
    await killAt(made, pr.event('opened'), point ?? ended);
    expect((await run(pr.label('alice', 'bug'), { aheadMs: AFTER_LEASE })).outputs.status).toBe('success');
    expect([reports().length, pr.reviews.length, fixes().length, reviewed()]).toEqual([1, 1, 1, 1]);
    expect([repo.read(pr.branch, 'notes.txt'), told(), spinning()]).toEqual([
      'the notes\n',
      ['success', 'success'],
      [],
    ]);
    expect(stored()).toMatchObject({ runs: [{ summary: { status: 'success' } }], summaries: [] });
  });

  it('while it publishes does not pay again for its last node', async () => {
    const made = paidScene({ tidy: [review] });
    await killAt(made, made.pr.event('opened'), afterPost('/reviews'));
    const { result } = await made.open({ aheadMs: AFTER_LEASE });
    expect([result.status, made.reviewed(), made.pr.reviews.length, made.spinning()]).toEqual(['success', 1, 1, []]);
    expect(made.report()).not.toContain('crashed');
  });

  it('after saving a gate, and again after saving its approval, loses neither', async () => {
    const made = scene({ tidy: gated() });
    const { repo, pr, run, reports, fixes } = made;
    await killAt(made, pr.event('opened'), afterPush(2));
    await made.say('status', { aheadMs: AFTER_LEASE });
    expect(made.report()).toContain('/sluice approve');
    const approval = pr.comment('alice', '/sluice approve', { at: Date.now() + 1000 });
    // A second attempt at a job shows that the first has ended, so its lease need not be waited out.
    const attempt = (number) => ({ env: { GITHUB_RUN_ID: '7', GITHUB_RUN_ATTEMPT: String(number) } });
    await killAt({ ...made, start: (event) => made.start(event, attempt(1)) }, approval, afterPush(1));
    expect(fixes()).toEqual([]);
    await run(approval, attempt(2));
    expect([repo.read(pr.branch, 'notes.txt'), fixes().length, reports().length]).toEqual(['the notes\n', 1, 1]);
    expect([made.replies(), pr.labels]).toEqual([[expect.stringContaining('| waiting |')], []]);
  });

  it('has its spinning checks concluded when a new head supersedes the run', async () => {
    const { models, pr, start, run, told, spinning } = scene({ tidy: [agent('one')] });
    const old = pr.head();
    models.answer(() => latch().opened);
    const job = start(pr.event('opened'));
    await eventually(() => models.calls.length > 0 && spinning().length === 2);
    job.child.kill('SIGKILL');
    await job.done;
    models.answer(() => DIME);
    await run(pr.push({ 'more.txt': 'more\n' }), { aheadMs: AFTER_LEASE });
    expect(told({ commit: old, node: 'one' })).toEqual(['cancelled', 'error', 'cancelled']);
    expect([told(), spinning()]).toEqual([['success', 'success'], []]);
  });
});

it('concludes and saves a run on SIGTERM in mid-node, so that it resumes from there', async () => {
  const { models, pr, start, say, told, spinning } = scene({ tidy: chain(agent('one'), agent('two')) });
  models.answer((call) => (askerOf(call) === 'one' ? DIME : latch().opened));
  const job = start(pr.event('opened'));
  await eventually(() => models.calls.length === 2);
  job.child.kill('SIGTERM');
  expect(await job.done).toMatchObject({ code: 0, outputs: { status: 'cancelled' } });
  expect([told({ node: 'two' }), spinning()]).toEqual([['cancelled', 'error', 'cancelled'], []]);

  models.answer(() => DIME);
  await say('resume');
  expect([told(), models.calls.map(askerOf)]).toEqual([
    ['success', 'success'],
    ['one', 'two', 'two'],
  ]);
});

it('keeps a stalled job from pushing after another has taken its run over', async () => {
  const { models, pr, start, open, fixes, told } = scene({
    tidy: chain(agent('one'), TIDY.format, TIDY.test, TIDY.publish),
  });
  const stall = latch();
  models.answer(() => (models.calls.length === 1 ? stall.opened : DIME));
  const stalled = start(pr.event('opened'));
  await eventually(() => models.calls.length === 1);
  stalled.child.kill('SIGSTOP');
  await open({ aheadMs: AFTER_LEASE });
  stall.open(DIME);
  stalled.child.kill('SIGCONT');
  expect((await stalled.done).stdout).toContain('Another job has taken this run over');
  expect([fixes().length, told()]).toEqual([1, ['success', 'success']]);
});

it('does nothing twice when the answer to every push is lost', async () => {
  const { github, repo, open, fixes, stored } = scene({ tidy: chain(TIDY.format, TIDY.test, TIDY.publish) });
  const lift = github.fail({ path: /git-receive-pack$/, when: (body) => body, afterEffect: true, times: 99 });
  expect(await open()).toMatchObject({ code: 0, outputs: { status: 'success' } });
  lift();
  expect([fixes().length, repo.git('rev-list', '--count', STATE)]).toEqual([1, '3']);
  expect(stored('ledger.json').outcomes).toMatchObject([{ status: 'success', runs: 1 }]);
});

it('fetches again for a node that is retried, after the first fetch failed', async () => {
  const retry = { max_attempts: 2, base_delay_seconds: 0 };
  const { github, open, say, fixes } = scene({ tidy: gated().map((node) => ({ ...node, retry })) });
  await open();
  // The next fetch after the decision is saved is that of the code, which tries three times.
  const remove = github.intercept(({ kind, phase }) => {
    if (kind !== 'push' || phase !== 'after') return;
    remove();
    github.fail({ method: 'GET', path: /info\/refs$/, times: 3 });
  });
  const { result } = await say('approve');
  expect(result.nodes.find(({ id }) => id === 'approval')).toMatchObject({ status: 'success', attempts: 2 });
  expect(fixes()).toHaveLength(1);
});

it("judges a new head though the last job's clock ran ahead", async () => {
  const { pr, open, run, told } = scene({ tidy: [TIDY.test] });
  await open({ aheadMs: AFTER_LEASE });
  await run(pr.push({ 'notes.txt': 'more notes\n' }));
  expect(told()).toEqual(['success', 'success']);
});

it('starts no second run on a head that gave way while a repeated job was reading it', async () => {
  const { github, repo, pr, open, start, say, told } = scene({ tidy: gated() });
  await open();
  const [old, read, superseded] = [pr.head(), latch(), latch()];
  const remove = github.intercept(async ({ phase, path }) => {
    if (phase !== 'after' || !path.endsWith(`/pulls/${pr.number}`)) return;
    remove();
    read.open();
    await superseded.opened;
  });
  const repeated = start(pr.event('opened'));
  await read.opened;
  pr.push({ 'more.txt': 'more\n' });
  await say('status');
  superseded.open();
  await repeated.done;
  const runsOn = (commit) =>
    new Set(repo.checks.filter(({ head_sha }) => head_sha === commit).map((check) => check.external_id.split('/')[3]));
  expect([runsOn(old).size, runsOn(pr.head()).size, told()]).toEqual([1, 1, ['success', 'success']]);
});
