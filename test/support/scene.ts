import { afterAll, beforeAll, vi } from 'vitest';
import { runAction, startAction } from './action.ts';
import { startGitHub } from './github/server.ts';
import { startModels } from './model-server.ts';
import { chain, MODEL, sluiceFiles, TIDY, TYPO } from './samples.ts';

export const STATE = 'sluice/state';
/** Far enough ahead that a lease taken by the real clock has run out. */
export const AFTER_LEASE = 10 * 60_000;

/** Format, test, ask, push. `config` is the gate's. */
export const gated = (config = {}) => chain(TIDY.format, TIDY.test, { ...TIDY.approval, config }, TIDY.publish);

export const signOff = (id = 'sign-off', config = {}) => ({
  id,
  type: 'ApprovalGate',
  config: { when: 'always', ...config },
});

export const shell = (id, command = 'true', config = {}) => ({ id, type: 'Command', config: { command, ...config } });
export const REVIEW = { id: 'review', type: 'CodeReviewer' };
export const SCAN = { id: 'scan', type: 'SecurityScanner' };

/** The set-up of a scene with one pipeline, `check`, whose nodes go on when one fails. */
export const checking = (nodes, config = {}) => ({ config, check: { on_failure: 'continue', nodes } });

/** Options for a job that names a model. */
export const withModel = { inputs: { model: MODEL } };

/** A finding as a model reports it. */
export const claim = (path, line, quote, message = 'It is wrong.') => ({
  path,
  line,
  quote,
  severity: 'high',
  category: 'bugs',
  message,
});

/** Configuration under which the findings are those in the file `report.jsonl`. */
export const CANNED = { analyzers: [{ name: 'canned', command: 'cat report.jsonl', format: 'rdjson' }] };

export function cannedReport(findings) {
  const lines = findings.map(({ path, line, endLine = line, message = `Fault at ${line}`, severity = 'WARNING' }) => {
    const range = { start: { line }, end: { line: endLine } };
    return JSON.stringify({ message, severity, code: { value: 'rule' }, location: { path, range } });
  });
  return { 'report.jsonl': `${lines.join('\n')}\n` };
}

/** `amount` lines of code that all differ; those that `edited` passes have another value. */
export function numbered(amount, edited = (_line) => false) {
  return Array.from({ length: amount }, (_, at) => `const v${at + 1} = ${edited(at + 1) ? 'null' : at};\n`).join('');
}

export const nodeOf = (result, id) => result.nodes.find((node) => node.id === id);
export const leftOut = (result) => result.left_out.map(({ what, reason }) => `${what}: ${reason}`).join('\n');

/** One model call whose worst case is a little over $0.10. Its id is its system prompt's first word. */
export const agent = (id) => ({
  id,
  type: 'CustomAgent',
  config: { system_prompt: `${id} judges the change.`, tools: [], model: MODEL, max_tokens: 10_000 },
});

export const askerOf = ({ system }) => system.split(' ')[0];

/** A reply to `agent` that costs $0.10 exactly. */
export const DIME = { text: 'Fine.', usage: { input: 500, output: 9900 } };

/** Gives each test of a file a way to open a pull request on a local GitHub, and to run the Action on its events. */
export function useScenes() {
  // A test runs up to twenty jobs, on a machine that may be busy.
  vi.setConfig({ testTimeout: 400_000 });
  const servers = {};
  beforeAll(async () => {
    [servers.github, servers.models] = await Promise.all([startGitHub(), startModels()]);
  });
  afterAll(() => Promise.all([servers.github.close(), servers.models.close()]));

  /** `setup` and `base` are on the default branch, and `files` are the change. */
  return function scene(setup, { base = {}, files = TYPO, ...pull } = {}) {
    const { github, models } = servers;
    models.calls.length = 0;
    const repo = github.createRepo({ files: { ...sluiceFiles(setup), ...base } });
    const usual = 'check' in setup ? 'check' : 'tidy';
    const pr = repo.openPull({ files, ...pull });
    const own = () => pr.comments.filter(({ author }) => author.endsWith('[bot]'));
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
      say: (words, { by = 'alice', aheadMs = 0, ...options } = {}) =>
        run(pr.comment(by, `/sluice ${words}`, { at: Date.now() + aheadMs }), { aheadMs, ...options }),
      reports: (pipeline = usual) => own().filter(({ body }) => body.endsWith(`<!-- sluice:${pipeline} -->`)),
      report: (pipeline = usual) => own().find(({ body }) => body.endsWith(`<!-- sluice:${pipeline} -->`))?.body,
      /** Sluice's answers to commands, without Markdown's escapes. */
      replies: () =>
        own()
          .filter(({ body }) => body.includes('<!-- sluice-reply:'))
          .map(({ body }) => body.replace(/\\(.)/g, '$1')),
      fixes: () => repo.pushes.filter(({ ref }) => ref === `refs/heads/${pr.branch}`),
      stored: (path = `pulls/${pr.number}.json`) => JSON.parse(repo.read(STATE, path) ?? '{}').content,
      /** What a commit is told: the run's check, the commit status and, if one is named, a node's check. */
      told: ({ pipeline = usual, commit = pr.head(), node } = {}) => [
        repo.check(`sluice / ${pipeline}`, commit)?.conclusion,
        repo.status(`sluice/${pipeline}`, commit)?.state,
        ...(node ? [repo.check(`sluice / ${pipeline} / ${node}`, commit)?.conclusion] : []),
      ],
      spinning: () => repo.checks.filter(({ status }) => status !== 'completed').map(({ name }) => name),
    };
  };
}

/** A promise that a test resolves when it chooses. */
export function latch() {
  let open = (_value) => {};
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}
