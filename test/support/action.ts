import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cleanEnv, newFolder, startNode } from './processes.ts';

let jobs = 1000;

/** Starts the Action as a runner would: a process of its own, on an empty disk. */
export function startAction(
  github,
  repo,
  event,
  { inputs = {}, env = {}, token = github.tokens.actions(), aheadMs = 0, launcher = 'action/main.js' } = {},
) {
  const folder = newFolder();
  const [payload, outputs, summary] = ['event.json', 'outputs', 'summary.md'].map((name) => join(folder, name));
  writeFileSync(payload, JSON.stringify(event.payload));
  for (const file of [outputs, summary]) writeFileSync(file, '');
  const given = Object.entries({ 'github-token': token, ...inputs }).map(([name, value]) => [
    `INPUT_${name.toUpperCase()}`,
    String(value),
  ]);
  const runner = {
    GITHUB_ACTIONS: 'true',
    GITHUB_EVENT_NAME: event.name,
    GITHUB_EVENT_PATH: payload,
    GITHUB_REPOSITORY: repo.fullName,
    GITHUB_SERVER_URL: github.url,
    GITHUB_API_URL: github.apiUrl,
    GITHUB_ACTOR: event.payload.sender?.login ?? 'alice',
    GITHUB_RUN_ID: String(++jobs),
    GITHUB_RUN_ATTEMPT: '1',
    GITHUB_JOB: 'sluice',
    GITHUB_OUTPUT: outputs,
    GITHUB_STEP_SUMMARY: summary,
    RUNNER_TEMP: folder,
  };
  const job = startNode(launcher, [], {
    env: cleanEnv({ ...runner, ...Object.fromEntries(given), ...env }),
    aheadMs,
  });
  const done = job.done.then((ended) => {
    const pairs = readFileSync(outputs, 'utf8').matchAll(/^([\w-]+)(?:=(.*)|<<(.+)\n([\s\S]*?)\n\3)$/gm);
    const set = Object.fromEntries([...pairs].map(([, name, short, , long]) => [name, short ?? long]));
    const result = existsSync(set['result-file'] ?? '')
      ? JSON.parse(readFileSync(set['result-file'], 'utf8'))
      : undefined;
    return { ...ended, outputs: set, result, summary: readFileSync(summary, 'utf8') };
  });
  return { ...job, done };
}

/** Resolves to `{ code, stdout, stderr, outputs, result, summary }`. */
export const runAction = (...args) => startAction(...args).done;
