import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import { appEnv, startApp } from '../support/app.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { eventually, newFolder } from '../support/processes.ts';
import { latch } from '../support/queue.ts';
import { chain, MODEL, scriptedReviewer, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';

const GATED = sluiceFiles({ tidy: chain(TIDY.format, TIDY.test, TIDY.approval, TIDY.publish) });
const METRICS_TOKEN = 'made-up-metrics-token';
const command = (id, script) => ({ id, type: 'Command', config: { command: script } });
const fixesOn = (repo, pr) => repo.pushes.filter(({ ref }) => ref === `refs/heads/${pr.branch}`);
const reportsOn = (pr) => pr.comments.filter(({ body }) => body.includes('<!-- sluice:'));

const [github, models] = await Promise.all([startGitHub(), startModels()]);
const home = newFolder();
writeFileSync(join(home, 'notes'), 'the operator keeps this');
const env = appEnv(github, {
  ...models.env,
  SLUICE_METRICS_TOKEN: METRICS_TOKEN,
  SLUICE_ALLOWED_MODELS: MODEL,
  SLUICE_PRICES: JSON.stringify({ [MODEL]: { input: 1, output: 1 } }),
  SLUICE_MONTHLY_LIMIT_USD: '1',
  OPERATOR_NOTE: 'not for repositories',
});
const app = await startApp(github, env, { cwd: home });

afterAll(async () => {
  await app.stop();
  await Promise.all([github.close(), models.close()]);
});

describe('a pull request', () => {
  it('waits at a gate with buttons, and Approve pushes once to a commit that gets its checks', async () => {
    const repo = github.createRepo({ files: GATED });
    const pr = repo.openPull({ files: TYPO });
    const head = pr.head();
    const opened = await app.process(pr.event('opened'));
    const gate = repo.check('sluice / tidy / approval', head);
    expect(gate.conclusion).toBe('neutral');
    expect(gate.actions.map(({ label }) => label)).toEqual(['Approve', 'Reject']);
    expect(reportsOn(pr)[0].body).toContain('press **Approve** on the check `sluice / tidy / approval`');

    await app.process(repo.pressButton('mallory', gate, 'approve'));
    expect(pr.comments.at(-1).body).toContain('only from people with write access');
    expect(pr.head()).toBe(head);

    const [press, secondPress] = [1, 2].map(() => repo.pressButton('alice', gate, 'approve'));
    const pressed = await app.process(press);
    await app.process(pr.event('synchronize'));
    expect(repo.read(pr.branch, 'notes.txt')).toBe('the notes\n');
    expect(repo.check('sluice / tidy', pr.head()).conclusion).toBe('success');
    expect(repo.status('sluice/tidy', pr.head()).state).toBe('success');

    const calls = github.requests.length;
    expect((await app.deliver(press, { id: pressed.guid })).status).toBe(200);
    await app.logged('Received a delivery', { delivery: pressed.guid, result: 'duplicate' });
    expect(github.requests).toHaveLength(calls);

    await app.process(secondPress);
    expect(pr.comments.at(-1).body).toContain('alice approved it already');
    expect(fixesOn(repo, pr)).toMatchObject([{ actor: 'sluice[bot]', old: head }]);
    expect(reportsOn(pr)).toHaveLength(1);

    const { run } = await app.logged('Published the run', { delivery: opened.guid });
    expect(gate.external_id).toContain(run);
    const tokens = new Set(github.requests.filter(({ actor }) => actor).map(({ token }) => token));
    for (const token of tokens) {
      expect(github.tokens.find(token).repos).toEqual([repo]);
      expect(github.tokens.find(token).permissions.actions).toBeUndefined();
      expect(app.output.stdout + app.output.stderr).not.toContain(token);
    }
    expect(github.unknownRequests).toEqual([]);
  });

  it("has the buttons on the pipeline's check if nodes have no checks", async () => {
    const config = { report: { node_checks: false } };
    const repo = github.createRepo({ files: sluiceFiles({ config, tidy: chain(...Object.values(TIDY)) }) });
    const pr = repo.openPull({ files: TYPO });
    await app.process(pr.event('opened'));
    expect(reportsOn(pr)[0].body).toContain('press **Approve** on the check `sluice / tidy`');
    await app.process(repo.pressButton('alice', repo.check('sluice / tidy', pr.head()), 'approve'));
    expect(repo.read(pr.branch, 'notes.txt')).toBe('the notes\n');
  });

  it('refuses a button of an earlier head, and Reject pushes nothing', async () => {
    const repo = github.createRepo({ files: GATED });
    const pr = repo.openPull({ files: TYPO });
    await app.process(pr.event('opened'));
    const stale = repo.pressButton('alice', repo.check('sluice / tidy / approval'), 'reject');
    await app.process(pr.push({ 'notes.txt': 'teh other notes\n' }));

    await app.process(stale);
    expect(pr.comments.at(-1).body).toContain('That button is invalid: it belongs to an earlier run.');
    const gate = () => repo.check('sluice / tidy / approval', pr.head());
    expect(gate().conclusion).toBe('neutral');
    await app.process(repo.pressButton('alice', gate(), 'reject'));
    expect(gate().conclusion).toBe('neutral');
    expect(fixesOn(repo, pr)).toEqual([]);
  });

  it('is stopped while its run is still in a worker', async () => {
    const repo = github.createRepo({ files: sluiceFiles({ slow: [command('wait', 'sleep 600')] }) });
    const pr = repo.openPull({ files: TYPO });
    const opened = await app.deliver(pr.event('opened'));
    await app.logged('Started working on the run', { delivery: opened.guid });
    await app.process(pr.comment('alice', '/sluice stop'));
    expect(repo.check('sluice / slow').conclusion).toBe('cancelled');
  });

  it('is stopped before its run has begun, and a later request runs', async () => {
    const repo = github.createRepo({ files: sluiceFiles({ quick: [command('look', 'true')] }) });
    const pr = repo.openPull({ files: TYPO });
    const blocked = latch();
    const stopped = latch();
    const release = github.intercept(({ path }) => {
      if (!path?.endsWith(`${repo.fullName}/pulls/${pr.number}`)) return undefined;
      release();
      blocked.open();
      return stopped.opened;
    });
    const opened = await app.deliver(pr.event('opened'));
    await blocked.opened;
    await app.process(pr.comment('alice', '/sluice stop'));
    stopped.open();
    await app.finished(opened);
    expect(repo.check('sluice / quick').conclusion).toBe('cancelled');
    await app.process(pr.comment('alice', '/sluice run'));
    expect(repo.status('sluice/quick').state).toBe('success');
  });

  it("gets a new run from the re-run of a fork's suite, and a verdict in the merge queue", async () => {
    const repo = github.createRepo({ files: sluiceFiles({ quick: [command('look', 'true')] }) });
    const pr = repo.openPull({ files: TYPO, fork: true });
    await app.process(pr.event('opened'));
    const first = repo.check('sluice / quick').external_id;
    const { guid } = await app.process(repo.rerunSuite('alice', pr.head()));
    await app.finished({ guid: `button:${guid}:${pr.number}:quick` });
    expect(repo.check('sluice / quick')).toMatchObject({ conclusion: 'success' });
    expect(repo.check('sluice / quick').external_id).not.toBe(first);

    const group = pr.enqueue();
    await app.process(group);
    expect(repo.status('sluice/quick', group.payload.merge_group.head_sha).state).toBe('success');
  });
});

describe("the operator's policy", () => {
  it("keeps commands from the App's variables, folders and network, whatever the repository asks", async () => {
    const reachesApp = `node -e "fetch('${app.url}/healthz').then(() => process.exit(0), () => process.exit(1))"`;
    const checks = [
      command('node', 'node -e 0'),
      command('variables', 'test -z "$OPERATOR_NOTE$PRIVATE_KEY$WEBHOOK_SECRET$ANTHROPIC_API_KEY"'),
      command('folders', `test ! -e ${home}/notes && test ! -e ${app.env.SLUICE_DATA_DIR}/queue`),
      command('network', `! ${reachesApp}`),
    ];
    const config = { sandbox: { network: true, env: ['OPERATOR_NOTE', 'WEBHOOK_SECRET'] } };
    const repo = github.createRepo({ files: sluiceFiles({ config, look: checks }) });
    await app.process(repo.openPull({ files: TYPO }).event('opened'));
    for (const { id } of checks) expect(repo.check(`sluice / look / ${id}`).conclusion, id).toBe('success');
  });

  const REVIEW = [{ id: 'review', type: 'CustomAgent', config: { system_prompt: 'Read it.' } }];

  it('fails the node of a model that is not allowed, and Retry runs it again', async () => {
    const config = { models: { standard: 'anthropic/claude-opus-5-5' } };
    const repo = github.createRepo({ files: sluiceFiles({ config, ask: REVIEW }) });
    await app.process(repo.openPull({ files: TYPO }).event('opened'));
    const check = repo.check('sluice / ask / review');
    expect(check.conclusion).toBe('failure');
    expect(check.output.summary).toContain('does not allow the model');

    const { guid } = await app.process(repo.pressButton('alice', check, 'retry'));
    await app.logged('Published the run', { delivery: guid, run: check.external_id.split('/')[3] });
    expect(models.calls).toEqual([]);
  });

  it("charges the operator's price, and no button raises the installation's monthly limit", async () => {
    const usage = { input: 999_000, output: 1000 };
    models.answer((request) => ({ ...scriptedReviewer()(request), usage }));
    const config = {
      models: { standard: MODEL },
      prices: { [MODEL]: { input: 0, output: 0 } },
      cost_gates: { per_node_limits: { overrides: { review: 0.0001 } } },
    };
    const nodes = [{ id: 'review', type: 'CodeReviewer' }];
    const files = { 'src/a.js': 'export const a = (b) => b.c.d;\n' };
    const limited = github.createRepo({ owner: 'spender', files: sluiceFiles({ config, ask: nodes }) });
    await app.process(limited.openPull({ files }).event('opened'));
    expect(limited.check('sluice / ask / review').output.summary).toContain('0.0001');
    expect(models.calls).toEqual([]);

    const free = sluiceFiles({ config: { ...config, cost_gates: undefined }, ask: nodes });
    const repo = github.createRepo({ owner: 'spender', files: free });
    await app.process(repo.openPull({ files }).event('opened'));
    expect(models.calls).toHaveLength(1);
    const folder = join(app.env.SLUICE_DATA_DIR, 'spend');
    await eventually(() =>
      readdirSync(folder).some((name) => readFileSync(join(folder, name), 'utf8') === '1000000\n'),
    );

    await app.process(repo.openPull({ files: { 'src/b.js': 'export const b = (c) => c.d.e;\n' } }).event('opened'));
    expect(models.calls).toHaveLength(1);
    expect(repo.check('sluice / ask / review').output.summary).toContain('MONTHLY');
    expect(repo.check('sluice / ask / review').conclusion).toBe('failure');

    await app.process(limited.pressButton('alice', limited.check('sluice / ask / review'), 'raise'));
    expect(limited.check('sluice / ask / review').output.summary).toContain('MONTHLY');
    expect(models.calls).toHaveLength(1);
  });
});

describe('the server', () => {
  it('refuses a wrong signature, and queues no job for its own comments and labels', async () => {
    const pr = github.createRepo({ files: GATED }).openPull({ files: TYPO });
    const forged = await app.deliver(pr.event('opened'), { secret: 'development' });
    expect(forged.status).toBe(400);
    const own = ['sluice:awaiting-approval', 'tidied'].map((label) => pr.label('sluice[bot]', label));
    const ignored = [];
    for (const event of [...own, pr.comment('sluice[bot]', '/sluice run'), pr.comment('alice', 'Thanks!')])
      ignored.push(await app.deliver(event));
    expect(ignored.map(({ status }) => status)).toEqual([200, 200, 200, 200]);

    const help = await app.process(pr.comment('alice', '/sluice help'));
    const received = app.logs().map(({ delivery }) => delivery);
    expect([forged, ...ignored, help].filter(({ guid }) => received.includes(guid))).toEqual([help]);
  });

  it('handles or ignores every published example of its events', async () => {
    const examples = createRequire(import.meta.url)('@octokit/webhooks-examples')
      .filter(({ name }) => github.app.events.includes(name))
      .flatMap(({ name, examples }) => examples.map((payload) => ({ name, payload })));
    expect(new Set(examples.map(({ name }) => name)).size).toBe(github.app.events.length);
    const repo = github.createRepo({ files: sluiceFiles({ config: { triggers: [] } }) });
    const { repository, installation } = repo.openIssue().event().payload;
    repo.openPull({ files: TYPO });
    // One of each kind also goes to a repository that exists, so that its job gets past taking a token.
    const kinds = new Map(examples.map((event) => [`${event.name}.${event.payload.action}`, event]));
    const forExistingRepo = [...kinds.values()].map(({ name, payload }) => ({
      name,
      payload: { ...payload, repository, installation },
    }));

    const before = app.logs().length;
    const since = () => app.logs().slice(before);
    for (const event of [...examples, ...forExistingRepo]) expect((await app.deliver(event)).status).toBe(200);
    await app.process(repo.openPull({ files: TYPO }).comment('alice', '/sluice help'));
    const received = since().filter(({ result }) => result === 'added');
    const warnings = () => since().filter(({ level }) => level >= 40);
    await eventually(
      () => warnings()[0] ?? since().filter(({ msg }) => msg === 'Finished the job')[received.length - 1],
    );
    expect(warnings()).toEqual([]);
    expect(received.length).toBeGreaterThan(10);
  });

  it('answers its health checks, and gives metrics only for the token', async () => {
    for (const path of ['/healthz', '/readyz']) expect((await fetch(app.url + path)).status).toBe(200);
    expect((await fetch(`${app.url}/metrics`)).status).toBe(401);
    expect((await fetch(`${app.url}/nothing`)).status).toBe(404);
    await app.process(
      github
        .createRepo({ files: sluiceFiles({ one: [command('a', 'true')] }) })
        .openPull({ files: TYPO })
        .event(),
    );
    const text = await (
      await fetch(`${app.url}/metrics`, { headers: { authorization: `Bearer ${METRICS_TOKEN}` } })
    ).text();
    expect(text).toMatch(/^sluice_queue_jobs\{state="failed"\} 0$/m);
    expect(text).toMatch(/^sluice_queue_oldest_seconds \d/m);
    expect(text).toMatch(/^sluice_runs_total\{outcome="success"\} [1-9]/m);
    expect(text).toMatch(/^sluice_github_quota_remaining\{installation="\d+"\} \d+$/m);
    expect(text).toContain('# TYPE sluice_spend_usd_total counter');
    expect(app.output.stdout).not.toContain(METRICS_TOKEN);
  });
});
