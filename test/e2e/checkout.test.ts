import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { probeSandbox } from '../../src/workspace/sandbox/sandbox.ts';
import { brokenBubblewrap, startApp } from '../support/app.ts';
import { probeOutput, probePipeline, repoWithProbe, runCheck, submoduleFiles } from '../support/checkout.ts';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { cleanEnv, newFolder } from '../support/processes.ts';
import { sluiceFiles } from '../support/samples.ts';
import { useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();
const { works: hasSandbox } = await probeSandbox(cleanEnv());
const noticesOf = (result) => result.notes.join('\n');

const PRINT_GIT_STATE = `git describe --tags --abbrev=0; git rev-list --count HEAD; git branch --show-current
git remote get-url origin; git diff --name-only origin/main...; git status --porcelain; basename "$GITHUB_WORKSPACE"
echo more >> change.txt; git stash -q; git stash pop -q; git commit -qam More`;

/**
 * Prints how many runs have used this package cache. It also writes a login, and fails if an earlier one is still
 * there.
 */
const COUNT_RUNS = `mkdir -p ~/.npm/_cacache; echo run >> ~/.npm/_cacache/runs; test ! -e ~/.npmrc; echo login > ~/.npmrc
echo "runs=$(grep -c . ~/.npm/_cacache/runs)"`;

describe('the CLI', () => {
  test('commands see a full clone whose origin URL contains no credential', async () => {
    const repo = repoWithProbe(PRINT_GIT_STATE);
    repo.git('tag', '-a', 'v1.2.0', '-m', 'Release', 'main');
    repo.git('remote', 'add', 'origin', 'https://alice:made-up-password@example.com/acme/shop.git');
    const url = 'https://example.com/acme/shop.git';
    expect(probeOutput(await runCheck(repo))).toEqual(['v1.2.0', '2', 'feature', url, 'change.txt', 'shop']);
  });

  test('a shallow clone is reported', async () => {
    const repo = repoWithProbe('git rev-parse --is-shallow-repository');
    writeFileSync(join(repo.root, '.git/shallow'), `${repo.git('rev-parse', 'main')}\n`);
    const result = await runCheck(repo);
    expect(probeOutput(result)).toEqual(['true']);
    expect(noticesOf(result)).toContain('This clone is shallow');
  });

  test("a submodule comes from the user's copy, or else from its URL", async () => {
    const library = localRepo({ 'data.txt': 'from the library\n' });
    const repo = localRepo(sluiceFiles(probePipeline('cat lib/data.txt; git status --porcelain')));
    repo.git('-c', 'protocol.file.allow=always', 'submodule', 'add', library.root, 'lib');
    repo.commit({});
    repo.git('checkout', '-qb', 'feature');
    writeFileSync(join(repo.root, 'lib/data.txt'), 'not pushed\n');
    repo.git('-C', 'lib', 'commit', '-qam', 'Local work');
    repo.commit({});
    expect(probeOutput(await runCheck(repo))).toEqual(['not pushed']);

    repo.git('checkout', '-qb', 'other', 'main');
    repo.git('submodule', 'deinit', '-f', 'lib');
    repo.commit({ 'change.txt': 'new\n' });
    expect(probeOutput(await runCheck(repo))).toEqual(['from the library']);
  });

  test.each([
    ['with', {}],
    ['without', { PATH: `${brokenBubblewrap()}:${cleanEnv().PATH}` }],
  ])('%s bubblewrap, package caches last between the runs of one repository', async (_, path) => {
    const env = { ...path, XDG_CACHE_HOME: newFolder() };
    const repo = repoWithProbe(COUNT_RUNS);
    const other = repoWithProbe(COUNT_RUNS);
    await runCheck(repo, env);
    repo.commit({ 'change.txt': 'again\n' });
    expect(probeOutput(await runCheck(repo, env))).toEqual(['runs=2']);
    expect(probeOutput(await runCheck(other, env))).toEqual(['runs=1']);
    expect(readdirSync(env.XDG_CACHE_HOME)).toEqual(['sluice']);
  });
});

/** Creates a scenario whose default branch has the submodule `lib`, which has the nested submodule `inner`. */
function withSubmodules(script, { change = () => ({ 'change.txt': 'new\n' }), ...pull } = {}) {
  const { github } = createScenario(probePipeline('true'));
  const inner = github.createRepo({ files: { 'data.txt': 'inner\n' } });
  const files = submoduleFiles({ inner: [`git@127.0.0.1:${inner.fullName}.git`, inner.head()] });
  const library = github.createRepo({ files: { ...files, 'data.txt': 'library\n' }, private: true });
  const base = submoduleFiles({ lib: [`../${library.name}.git`, library.head()] });
  const requestsTo = ({ fullName }) => github.gitRequests.filter(({ path }) => path.startsWith(`/${fullName}.git`));
  return {
    ...createScenario(probePipeline(script), { base, files: change({ github, library }), ...pull }),
    library,
    requestsTo,
  };
}

describe('the Action', () => {
  test('commands see all history and tags, and no credential', async () => {
    const { repo, run } = createScenario(probePipeline('true'));
    repo.git('tag', 'v1.2.0', 'main');
    const script = `${PRINT_GIT_STATE}\n! grep -rqiE 'extraheader|ghs_' .git/config ~/.gitconfig`;
    for (let count = 0; count < 70; count++) repo.commit('main', sluiceFiles(probePipeline(script)));
    const pr = repo.openPull({ files: { 'change.txt': 'new\n' } });
    const { result } = await run(pr.event('opened'));
    expect(probeOutput(result)).toEqual(['v1.2.0', '72', pr.branch, repo.url, 'change.txt', repo.name]);
  });

  test('submodules with relative and SSH URLs are checked out', async () => {
    const { open } = withSubmodules(
      'cat lib/data.txt lib/inner/data.txt; git status -s; git submodule status | cut -c1',
    );
    expect(probeOutput((await open()).result)).toEqual(['library', 'inner']);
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
    expect(probeOutput(result)).toEqual(['library']);
    expect(requestsTo(other)).toEqual([]);
    expect(noticesOf(result)).toMatch(
      /submodule added is empty. Its URL was not fetched[\s\S]*new URL of the submodule lib/,
    );
  });

  test.runIf(hasSandbox)("a fork's code does not see a private submodule", async () => {
    const { sendCommand, library, requestsTo } = withSubmodules('echo "files: $(ls lib)"', { fork: true });
    const { result } = await sendCommand('run');
    expect(probeOutput(result)).toEqual(['files:']);
    expect(new Set(requestsTo(library).map(({ actor }) => actor))).toEqual(new Set([undefined]));
    expect(noticesOf(result)).toMatch(/submodule lib is empty.*without credentials for a fork/);
  });

  test('the token is not sent to another host', async () => {
    const otherHost = await startGitHub();
    onTestFinished(otherHost.close);
    const library = otherHost.createRepo();
    const authorizations = [];
    const find = otherHost.tokens.find.bind(otherHost.tokens);
    otherHost.tokens.find = (password) => authorizations.push(password) && find(password);
    await createScenario(probePipeline('true'), {
      base: submoduleFiles({ lib: [library.cloneUrl, library.head()] }),
    }).open();
    expect(new Set(authorizations)).toEqual(new Set([undefined]));
  });

  test.runIf(hasSandbox)("the cache is saved after a branch's code, and never used or saved for a fork's", async () => {
    const inputs = { 'cache-folder': newFolder() };
    const { repo, open, run } = createScenario(probePipeline(COUNT_RUNS));
    const fork = repo.openPull({ files: { 'a.txt': 'a\n' }, fork: true });
    const jobs = [await open({ inputs }), await run(fork.comment('alice', '/sluice run'), { inputs })];
    jobs.push(await run(repo.openPull({ files: { 'b.txt': 'b\n' } }).event('opened'), { inputs }));
    expect(jobs.flatMap(({ result }) => probeOutput(result))).toEqual(['runs=1', 'runs=1', 'runs=2']);
    expect(jobs.slice(0, 2).map(({ outputs }) => outputs['save-cache'])).toEqual(['true', 'false']);
  });
});

describe.runIf(hasSandbox)('a registry login that an earlier step wrote', () => {
  async function runWithLogin({ fork = false, containsOwnToken = false } = {}) {
    const config = {
      sandbox: { env: ['NPM_CONFIG_USERCONFIG', 'NODE_AUTH_TOKEN', 'MAVEN_ARGS'] },
      setup: 'mkdir -p ~/.npm/_cacache; npm config get @acme:registry > registry.txt',
    };
    const script = `cat registry.txt; echo "\${#NODE_AUTH_TOKEN}"; cat "\${MAVEN_ARGS#-s }" 2>/dev/null || echo hidden
if [ -e "$NPM_CONFIG_USERCONFIG" ]; then test ! -w "$NPM_CONFIG_USERCONFIG"; fi`;
    const { github, sendCommand } = createScenario(probePipeline(script, config), { fork });
    const temporary = newFolder();
    const token = github.tokens.actions();
    const npmrc = join(temporary, '.npmrc');
    const settings = join(temporary, 'settings.xml');
    const login = containsOwnToken ? `//npm.example.com/:_auth=${btoa(`me:${token}`)}\n` : '';
    writeFileSync(npmrc, `@acme:registry=https://npm.example.com/\n${login}`);
    writeFileSync(settings, 'settings\n');
    const loginVariables = {
      NPM_CONFIG_USERCONFIG: npmrc,
      NODE_AUTH_TOKEN: 'made-up-token',
      MAVEN_ARGS: `-s ${settings}`,
    };
    return sendCommand('run', {
      token,
      env: { RUNNER_TEMP: temporary, ...loginVariables },
      inputs: { 'cache-folder': newFolder() },
    });
  }

  test("is read-only during set-up, and stops a public repository's cache from being saved", async () => {
    const { result, outputs } = await runWithLogin();
    expect(probeOutput(result)).toEqual(['https://npm.example.com/', '13', 'settings']);
    expect(outputs['save-cache']).toBe('false');
  });

  test("is hidden from a fork's code", async () => {
    expect(probeOutput((await runWithLogin({ fork: true })).result)).toEqual(['undefined', '0', 'hidden']);
  });

  test("is hidden if it contains Sluice's own token", async () => {
    const { result } = await runWithLogin({ containsOwnToken: true });
    expect(probeOutput(result)[0]).toBe('undefined');
    expect(noticesOf(result)).toContain('NPM_CONFIG_USERCONFIG points to is hidden');
  });
});

test.runIf(hasSandbox)(
  'the App keeps forks out of its caches, and fetches no submodule from its own machine',
  async () => {
    const library = localRepo({ 'data.txt': 'on the worker\n' });
    const commit = library.git('rev-parse', 'HEAD');
    const otherHost = await startGitHub();
    const { cloneUrl } = otherHost.createRepo();
    const base = submoduleFiles({
      file: [library.root, commit],
      http: [cloneUrl, commit],
      loopback: [cloneUrl.replace('http:', 'https:'), commit],
    });
    const { github, repo, pr, report } = createScenario(probePipeline(`test ! -e file/data.txt\n${COUNT_RUNS}`), {
      base,
    });
    const app = await startApp(github);
    onTestFinished(() => Promise.all([app.stop(), otherHost.close()]));
    const fork = repo.openPull({ files: { 'a.txt': 'a\n' }, fork: true });
    const later = repo.openPull({ files: { 'b.txt': 'b\n' } });
    for (const event of [pr.event('opened'), fork.comment('alice', '/sluice run'), later.event('opened')])
      await app.process(event);

    const runCountOf = (pull) => /runs=\d/.exec(JSON.stringify(repo.check('sluice / check / probe', pull.head())))?.[0];
    expect([pr, fork, later].map(runCountOf)).toEqual(['runs=1', 'runs=1', 'runs=2']);
    expect(report()).toMatch(
      /file is empty.*not an HTTPS URL[\s\S]*http is empty[\s\S]*loopback is empty.*private address/,
    );
    expect(otherHost.gitRequests).toEqual([]);
  },
);
