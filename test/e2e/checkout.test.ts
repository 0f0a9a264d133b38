import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { probeSandbox } from '../../src/workspace/sandbox/sandbox.ts';
import { brokenBubblewrap, startApp } from '../support/app.ts';
import { printed, probedRepo, probing, runCheck, submoduleFiles } from '../support/checkout.ts';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { cleanEnv, newFolder } from '../support/processes.ts';
import { sluiceFiles } from '../support/samples.ts';
import { useScenes } from '../support/scene.ts';

const scene = useScenes();
const { works } = await probeSandbox(cleanEnv());
const noticesOf = (result) => result.notes.join('\n');

const GIT_FACTS = `git describe --tags --abbrev=0; git rev-list --count HEAD; git branch --show-current
git remote get-url origin; git diff --name-only origin/main...; git status --porcelain; basename "$GITHUB_WORKSPACE"
echo more >> change.txt; git stash -q; git stash pop -q; git commit -qam More`;

/** Prints how many runs have used this package cache, and leaves a login behind. */
const COUNT_RUNS = `mkdir -p ~/.npm/_cacache; echo run >> ~/.npm/_cacache/runs; test ! -e ~/.npmrc; echo login > ~/.npmrc
echo "runs=$(grep -c . ~/.npm/_cacache/runs)"`;

describe('the CLI', () => {
  test('commands see a full clone whose origin holds no credential', async () => {
    const repo = probedRepo(GIT_FACTS);
    repo.git('tag', '-a', 'v1.2.0', '-m', 'Release', 'main');
    repo.git('remote', 'add', 'origin', 'https://alice:made-up-password@example.com/acme/shop.git');
    const url = 'https://example.com/acme/shop.git';
    expect(printed(await runCheck(repo))).toEqual(['v1.2.0', '2', 'feature', url, 'change.txt', 'shop']);
  });

  test('a shallow clone is reported', async () => {
    const repo = probedRepo('git rev-parse --is-shallow-repository');
    writeFileSync(join(repo.root, '.git/shallow'), `${repo.git('rev-parse', 'main')}\n`);
    const result = await runCheck(repo);
    expect([printed(result), noticesOf(result)]).toEqual([['true'], expect.stringContaining('This clone is shallow')]);
  });

  test("a submodule comes from the user's copy, or else from its URL", async () => {
    const library = localRepo({ 'data.txt': 'from the library\n' });
    const repo = localRepo(sluiceFiles(probing('cat lib/data.txt; git status --porcelain')));
    repo.git('-c', 'protocol.file.allow=always', 'submodule', 'add', library.root, 'lib');
    repo.commit({});
    repo.git('checkout', '-qb', 'feature');
    writeFileSync(join(repo.root, 'lib/data.txt'), 'not pushed\n');
    repo.git('-C', 'lib', 'commit', '-qam', 'Local work');
    repo.commit({});
    expect(printed(await runCheck(repo))).toEqual(['not pushed']);

    repo.git('checkout', '-qb', 'other', 'main');
    repo.git('submodule', 'deinit', '-f', 'lib');
    repo.commit({ 'change.txt': 'new\n' });
    expect(printed(await runCheck(repo))).toEqual(['from the library']);
  });

  test.each([
    ['with', {}],
    ['without', { PATH: `${brokenBubblewrap()}:${cleanEnv().PATH}` }],
  ])('%s bubblewrap, package caches last between the runs of one repository', async (_, path) => {
    const env = { ...path, XDG_CACHE_HOME: newFolder() };
    const [repo, other] = [probedRepo(COUNT_RUNS), probedRepo(COUNT_RUNS)];
    await runCheck(repo, env);
    repo.commit({ 'change.txt': 'again\n' });
    expect([printed(await runCheck(repo, env)), printed(await runCheck(other, env))]).toEqual([['runs=2'], ['runs=1']]);
    expect(readdirSync(env.XDG_CACHE_HOME)).toEqual(['sluice']);
  });
});

/** A pull request whose default branch has the submodule `lib`, which has the submodule `inner`. */
function withSubmodules(script, { change = () => ({ 'change.txt': 'new\n' }), ...pull } = {}) {
  const { github } = scene(probing('true'));
  const inner = github.createRepo({ files: { 'data.txt': 'inner\n' } });
  const files = submoduleFiles({ inner: [`git@127.0.0.1:${inner.fullName}.git`, inner.head()] });
  const library = github.createRepo({ files: { ...files, 'data.txt': 'library\n' }, private: true });
  const base = submoduleFiles({ lib: [`../${library.name}.git`, library.head()] });
  const requestsTo = ({ fullName }) => github.gitRequests.filter(({ path }) => path.startsWith(`/${fullName}.git`));
  return { ...scene(probing(script), { base, files: change({ github, library }), ...pull }), library, requestsTo };
}

describe('the Action', () => {
  test('commands see all history and tags, and no credential', async () => {
    const { repo, run } = scene(probing('true'));
    repo.git('tag', 'v1.2.0', 'main');
    const script = `${GIT_FACTS}\n! grep -rqiE 'extraheader|ghs_' .git/config ~/.gitconfig`;
    for (let count = 0; count < 70; count++) repo.commit('main', sluiceFiles(probing(script)));
    const pr = repo.openPull({ files: { 'change.txt': 'new\n' } });
    const { result } = await run(pr.event('opened'));
    expect(printed(result)).toEqual(['v1.2.0', '72', pr.branch, repo.url, 'change.txt', repo.name]);
  });

  test('submodules are there, with relative and SSH URLs', async () => {
    const { open } = withSubmodules(
      'cat lib/data.txt lib/inner/data.txt; git status -s; git submodule status | cut -c1',
    );
    expect(printed((await open()).result)).toEqual(['library', 'inner']);
  });

  test('a URL that the pull request changes or adds is not fetched, and the report says so', async () => {
    let other = {};
    const { open, requestsTo } = withSubmodules('cat lib/data.txt; ls added', {
      change({ github, library }) {
        other = github.createRepo();
        return submoduleFiles({ lib: [other.cloneUrl, library.head()], added: [other.cloneUrl, other.head()] });
      },
    });
    const { result } = await open();
    expect([printed(result), requestsTo(other)]).toEqual([['library'], []]);
    expect(noticesOf(result)).toMatch(
      /submodule added is empty. Its URL was not fetched[\s\S]*new URL of the submodule lib/,
    );
  });

  test.runIf(works)("a fork's code does not see a private submodule", async () => {
    const { say, library, requestsTo } = withSubmodules('echo "files: $(ls lib)"', { fork: true });
    const { result } = await say('run');
    expect(printed(result)).toEqual(['files:']);
    expect(new Set(requestsTo(library).map(({ actor }) => actor))).toEqual(new Set([undefined]));
    expect(noticesOf(result)).toMatch(/submodule lib is empty.*without credentials for a fork/);
  });

  test('the token is not sent to another host', async () => {
    const elsewhere = await startGitHub();
    onTestFinished(elsewhere.close);
    const library = elsewhere.createRepo();
    const authorizations = [];
    const find = elsewhere.tokens.find.bind(elsewhere.tokens);
    elsewhere.tokens.find = (password) => authorizations.push(password) && find(password);
    await scene(probing('true'), { base: submoduleFiles({ lib: [library.cloneUrl, library.head()] }) }).open();
    expect(new Set(authorizations)).toEqual(new Set([undefined]));
  });

  test.runIf(works)("the cache is saved after a branch's code, and never used or saved for a fork's", async () => {
    const inputs = { 'cache-folder': newFolder() };
    const { repo, open, run } = scene(probing(COUNT_RUNS));
    const fork = repo.openPull({ files: { 'a.txt': 'a\n' }, fork: true });
    const jobs = [await open({ inputs }), await run(fork.comment('alice', '/sluice run'), { inputs })];
    jobs.push(await run(repo.openPull({ files: { 'b.txt': 'b\n' } }).event('opened'), { inputs }));
    expect(jobs.flatMap(({ result }) => printed(result))).toEqual(['runs=1', 'runs=1', 'runs=2']);
    expect(jobs.slice(0, 2).map(({ outputs }) => outputs['save-cache'])).toEqual(['true', 'false']);
  });
});

describe.runIf(works)('a registry login that an earlier step wrote', () => {
  async function loggedIn({ fork = false, holdsOwnToken = false } = {}) {
    const config = {
      sandbox: { env: ['NPM_CONFIG_USERCONFIG', 'NODE_AUTH_TOKEN', 'MAVEN_ARGS'] },
      setup: 'mkdir -p ~/.npm/_cacache; npm config get @acme:registry > registry.txt',
    };
    const script = `cat registry.txt; echo "\${#NODE_AUTH_TOKEN}"; cat "\${MAVEN_ARGS#-s }" 2>/dev/null || echo hidden
if [ -e "$NPM_CONFIG_USERCONFIG" ]; then test ! -w "$NPM_CONFIG_USERCONFIG"; fi`;
    const { github, say } = scene(probing(script, config), { fork });
    const [temporary, token] = [newFolder(), github.tokens.actions()];
    const [npmrc, settings] = [join(temporary, '.npmrc'), join(temporary, 'settings.xml')];
    const login = holdsOwnToken ? `//npm.example.com/:_auth=${btoa(`me:${token}`)}\n` : '';
    writeFileSync(npmrc, `@acme:registry=https://npm.example.com/\n${login}`);
    writeFileSync(settings, 'settings\n');
    const named = { NPM_CONFIG_USERCONFIG: npmrc, NODE_AUTH_TOKEN: 'made-up-token', MAVEN_ARGS: `-s ${settings}` };
    return say('run', { token, env: { RUNNER_TEMP: temporary, ...named }, inputs: { 'cache-folder': newFolder() } });
  }

  test("is read-only for set-up, and keeps a public repository's cache from being saved", async () => {
    const { result, outputs } = await loggedIn();
    expect([...printed(result), outputs['save-cache']]).toEqual([
      'https://npm.example.com/',
      '13',
      'settings',
      'false',
    ]);
  });

  test("is hidden from a fork's code", async () => {
    expect(printed((await loggedIn({ fork: true })).result)).toEqual(['undefined', '0', 'hidden']);
  });

  test("is hidden if it holds Sluice's own token", async () => {
    const { result } = await loggedIn({ holdsOwnToken: true });
    expect(printed(result)[0]).toBe('undefined');
    expect(noticesOf(result)).toContain('NPM_CONFIG_USERCONFIG points to is hidden');
  });
});

test.runIf(works)('the App keeps forks out of its caches, and fetches no submodule from its own machine', async () => {
  const library = localRepo({ 'data.txt': 'on the worker\n' });
  const commit = library.git('rev-parse', 'HEAD');
  const elsewhere = await startGitHub();
  const { cloneUrl } = elsewhere.createRepo();
  const base = submoduleFiles({
    file: [library.root, commit],
    http: [cloneUrl, commit],
    loopback: [cloneUrl.replace('http:', 'https:'), commit],
  });
  const { github, repo, pr, report } = scene(probing(`test ! -e file/data.txt\n${COUNT_RUNS}`), { base });
  const app = await startApp(github);
  onTestFinished(() => Promise.all([app.stop(), elsewhere.close()]));
  const fork = repo.openPull({ files: { 'a.txt': 'a\n' }, fork: true });
  const later = repo.openPull({ files: { 'b.txt': 'b\n' } });
  for (const event of [pr.event('opened'), fork.comment('alice', '/sluice run'), later.event('opened')])
    await app.process(event);

  const counted = (pull) => /runs=\d/.exec(JSON.stringify(repo.check('sluice / check / probe', pull.head())))?.[0];
  expect([pr, fork, later].map(counted)).toEqual(['runs=1', 'runs=1', 'runs=2']);
  expect(report()).toMatch(
    /file is empty.*not an HTTPS URL[\s\S]*http is empty[\s\S]*loopback is empty.*private address/,
  );
  expect(elsewhere.gitRequests).toEqual([]);
});
