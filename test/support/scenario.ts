import { afterAll, beforeAll, vi } from 'vitest';
import { runAction, startAction } from './action.ts';
import { startGitHub } from './github/server.ts';
import { startModels } from './model-server.ts';
import { MODEL, sluiceFiles, TYPO } from './samples.ts';

export const STATE_BRANCH = 'sluice/state';
/** A clock offset after which any lease that was taken at the real time has expired. */
export const AFTER_LEASE_MS = 10 * 60_000;

/** Job options that configure a model. */
export const withModel = { inputs: { model: MODEL } };

/**
 * Starts a fake GitHub and a scripted model server for a test file, and returns `createScenario`. A scenario is a new
 * repository with one pull request, plus functions that run the Action on its events and read the results.
 */
export function useScenarios() {
  // A test runs up to twenty jobs, on a machine that may be busy.
  vi.setConfig({ testTimeout: 400_000 });
  const servers = {};
  beforeAll(async () => {
    [servers.github, servers.models] = await Promise.all([startGitHub(), startModels()]);
  });
  afterAll(() => Promise.all([servers.github.close(), servers.models.close()]));

  /** The configuration `setup` and the files `base` are on the default branch. `files` is the pull request's change. */
  return function createScenario(setup, { base = {}, files = TYPO, ...pull } = {}) {
    const { github, models } = servers;
    models.calls.length = 0;
    const repo = github.createRepo({ files: { ...sluiceFiles(setup), ...base } });
    const defaultPipeline = 'check' in setup ? 'check' : 'tidy';
    const pr = repo.openPull({ files, ...pull });
    const botComments = () => pr.comments.filter(({ author }) => author.endsWith('[bot]'));
    const withModels = (options) => ({ env: models.env, ...options });
    const run = (event, options) => runAction(github, repo, event, withModels(options));
    return {
      github,
      models,
      repo,
      pr,
      run,
      start: (event, options) => startAction(github, repo, event, withModels(options)),
      open: (options) => run(pr.event('opened'), options),
      /** Posts the comment `/sluice WORDS`, and runs the Action on it. */
      sendCommand: (words, { by = 'alice', aheadMs = 0, ...options } = {}) =>
        run(pr.comment(by, `/sluice ${words}`, { at: Date.now() + aheadMs }), { aheadMs, ...options }),
      reports: (pipeline = defaultPipeline) =>
        botComments().filter(({ body }) => body.endsWith(`<!-- sluice:${pipeline} -->`)),
      report: (pipeline = defaultPipeline) =>
        botComments().find(({ body }) => body.endsWith(`<!-- sluice:${pipeline} -->`))?.body,
      /** Returns Sluice's replies to commands, with Markdown escapes removed. */
      replies: () =>
        botComments()
          .filter(({ body }) => body.includes('<!-- sluice-reply:'))
          .map(({ body }) => body.replace(/\\(.)/g, '$1')),
      fixPushes: () => repo.pushes.filter(({ ref }) => ref === `refs/heads/${pr.branch}`),
      readState: (path = `pulls/${pr.number}.json`) => JSON.parse(repo.read(STATE_BRANCH, path) ?? '{}').content,
      /**
       * Returns a commit's results: the conclusion of the run's check, the state of the commit status and, if a node is
       * named, the conclusion of that node's check.
       */
      checkStates: ({ pipeline = defaultPipeline, commit = pr.head(), node } = {}) => ({
        check: repo.check(`sluice / ${pipeline}`, commit)?.conclusion,
        status: repo.status(`sluice/${pipeline}`, commit)?.state,
        ...(node && { node: repo.check(`sluice / ${pipeline} / ${node}`, commit)?.conclusion }),
      }),
      pendingChecks: () => repo.checks.filter(({ status }) => status !== 'completed').map(({ name }) => name),
    };
  };
}

/** Returns a promise together with the function that resolves it. */
export function deferred() {
  let resolve = (_value) => {};
  const promise = new Promise((resolvePromise) => {
    resolve = resolvePromise;
  });
  return { promise, resolve };
}
