import { afterAll, beforeEach } from 'vitest';
import { runAction } from '../support/action.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { MODEL, sluiceFiles } from '../support/samples.ts';

export const github = await startGitHub();
export const models = await startModels();
afterAll(() => Promise.all([github.close(), models.close()]));
beforeEach(() => void models.calls.splice(0));

export const BOT = 'github-actions[bot]';
export const withModel = { inputs: { model: MODEL }, env: models.env };

/** A repository with `base` and the pipeline `check`, and a pull request that makes `change`. */
export function scene({ nodes, config, base = {}, change = { 'notes.txt': 'notes\n' }, pull = {}, pipelines = {} }) {
  const check = { on_failure: 'continue', nodes };
  const repo = github.createRepo({ files: { ...sluiceFiles({ config, check, ...pipelines }), ...base } });
  const pr = repo.openPull({ files: change, ...pull });
  const run = (options = {}, event = pr.event('opened')) => runAction(github, repo, event, options);
  const reports = () => pr.comments.filter(({ author }) => author === BOT).map(({ body }) => body);
  return { repo, pr, run, reports };
}

export const commandNode = (id, command, config = {}) => ({ id, type: 'Command', config: { command, ...config } });
export const REVIEW = { id: 'review', type: 'CodeReviewer' };
export const SCAN = { id: 'scan', type: 'SecurityScanner' };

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

/** Every version of every file on the state branch, with its stored patches decoded. */
export function stateOf(repo) {
  const history = repo.git('log', '--patch', '--text', 'sluice/state');
  const patches = [...history.matchAll(/"(ZGlmZi[\w+/=]+)"/g)].map(([, patch]) => atob(patch));
  return [history, ...patches].join('\n');
}

/** All that a job told anyone, by where it went. */
export function everythingSaid({ repo, pr }, job) {
  return {
    log: job.stdout + job.stderr,
    summary: job.summary,
    result: JSON.stringify(job.result),
    comments: JSON.stringify([pr.comments, pr.reviews, pr.reviewComments, pr.body]),
    checks: JSON.stringify([repo.checks, repo.statuses]),
    state: repo.head('sluice/state') ? stateOf(repo) : '',
    models: JSON.stringify(models.calls.map(({ raw }) => raw)),
  };
}

export function placesWith(said, text) {
  return Object.keys(said).filter((place) => said[place].includes(text));
}
