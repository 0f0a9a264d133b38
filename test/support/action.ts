import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { recordWorkflowRun } from './github/rest/workflows.ts';
import { cleanEnv, newFolder, ROOT, startNode } from './processes.ts';

let lastRunId = 1000;

/** Starts the Action as a GitHub runner does: in its own process, with an empty working folder. */
export function startAction(
  github,
  repo,
  event,
  {
    inputs = {},
    env = {},
    token = github.tokens.actions(),
    aheadMs = 0,
    requestedAt,
    launcher = 'action/main.js',
  } = {},
) {
  const folder = newFolder();
  const [eventFile, outputsFile, summaryFile] = ['event.json', 'outputs', 'summary.md'].map((name) =>
    join(folder, name),
  );
  writeFileSync(eventFile, JSON.stringify(event.payload));
  for (const file of [outputsFile, summaryFile]) writeFileSync(file, '');
  const inputVariables = Object.entries({ 'github-token': token, ...inputs }).map(([name, value]) => [
    `INPUT_${name.toUpperCase()}`,
    String(value),
  ]);
  const runnerVariables = {
    GITHUB_ACTIONS: 'true',
    GITHUB_EVENT_NAME: event.name,
    GITHUB_EVENT_PATH: eventFile,
    GITHUB_REPOSITORY: repo.fullName,
    GITHUB_SERVER_URL: github.url,
    GITHUB_API_URL: github.apiUrl,
    GITHUB_ACTOR: event.payload.sender?.login ?? 'alice',
    GITHUB_RUN_ID: String(++lastRunId),
    GITHUB_RUN_ATTEMPT: '1',
    GITHUB_JOB: 'sluice',
    GITHUB_OUTPUT: outputsFile,
    GITHUB_STEP_SUMMARY: summaryFile,
    RUNNER_TEMP: folder,
  };
  if (requestedAt) recordWorkflowRun(lastRunId, requestedAt);
  const job = startNode(launcher, [], {
    env: cleanEnv({ ...runnerVariables, ...Object.fromEntries(inputVariables), ...env }),
    aheadMs,
  });
  const done = job.done.then((exit) => {
    const pairs = readFileSync(outputsFile, 'utf8').matchAll(/^([\w-]+)(?:=(.*)|<<(.+)\n([\s\S]*?)\n\3)$/gm);
    const outputValues = Object.fromEntries([...pairs].map(([, name, short, , long]) => [name, short ?? long]));
    const result = existsSync(outputValues['result-file'] ?? '')
      ? JSON.parse(readFileSync(outputValues['result-file'], 'utf8'))
      : undefined;
    return { ...exit, outputs: outputValues, result, summary: readFileSync(summaryFile, 'utf8') };
  });
  return { ...job, done };
}

/** Runs the Action until it exits. Resolves to `{ code, stdout, stderr, outputs, result, summary }`. */
export const runAction = (...args) => startAction(...args).done;

/** Copies the files that GitHub downloads for `@main` and the Action reads. There is no build and no node_modules. */
export function bareCheckout() {
  const folder = newFolder();
  for (const name of ['action', 'scripts', 'src', 'templates', 'package.json', 'package-lock.json', 'tsconfig.json'])
    cpSync(join(ROOT, name), join(folder, name), { recursive: true });
  return { folder, launcher: relative(ROOT, join(folder, 'action/main.js')) };
}
