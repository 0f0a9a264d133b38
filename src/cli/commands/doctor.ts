// `sluice doctor` checks this machine, the repository and the App. The longer checks are in doctor/.

import { existsSync, mkdtempSync, rmdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { assertModelsHavePrices } from '../../app/policy.ts';
import { openQueue } from '../../app/queue/open.ts';
import { type AppSettings, loadDotEnv, readAppSettings, readQueueSettings, SETTINGS_FILE } from '../../app/settings.ts';
import { usageError } from '../../errors.ts';
import { formatProblem } from '../../pipeline/problem.ts';
import type { RepositoryConfig } from '../../pipeline/repository-config.ts';
import type { Paint } from '../../report/terminal/format.ts';
import { pluralize } from '../../text/format.ts';
import { sanitizeText } from '../../text/plain.ts';
import { secretsInEnvironment } from '../../text/redact.ts';
import { describeProjects, projectsJson } from '../../toolchain/projects/describe.ts';
import { detectProjects } from '../../toolchain/projects/detect.ts';
import type { Project } from '../../toolchain/projects/project.ts';
import type { Files } from '../../workspace/files.ts';
import { createGit, type Environment } from '../../workspace/git.ts';
import { probeSandbox } from '../../workspace/sandbox/sandbox.ts';
import { EXIT, type RepoOptions } from '../command.ts';
import { customPipelines, listWorkTreeFiles, openFolder } from '../local/checkout.ts';
import type { CliContext } from '../terminal.ts';
import {
  type CheckResult,
  combineProblems,
  type Diagnosis,
  diagnose,
  failure,
  skipped,
  warning,
} from './doctor/diagnosis.ts';
import { checkFileLocations } from './doctor/file-locations.ts';
import { diagnoseModels } from './doctor/models.ts';
import { checkWorkflows, listWorkflowModels } from './doctor/workflow.ts';

const SYMBOLS = { ok: ['green', '✓'], warning: ['yellow', '!'], failed: ['red', '✗'], skipped: ['dim', '-'] } as const;
const APP_VARIABLES = ['APP_ID', 'PRIVATE_KEY_PATH', 'WEBHOOK_SECRET'];

export async function doctorCommand(
  options: RepoOptions & { live?: boolean; model?: string },
  { env, terminal }: CliContext,
): Promise<number> {
  // Only Sluice's settings are read from `.env`. Programs get `env`, so that a checkout's `.env` cannot affect them.
  const settingsEnv = loadDotEnv(env);
  secretsInEnvironment(settingsEnv).forEach(terminal.redactor.add);
  const { files, config, local } = await openFolder(options.repo, env);
  const workTree = local && (await listWorkTreeFiles(local));
  const hostsApp = APP_VARIABLES.some((name) => settingsEnv[name]);

  // These two checks also return data that later steps need.
  let appSettings: AppSettings | undefined;
  let projects: Project[] = [];
  async function checkAppSettings(): Promise<CheckResult> {
    appSettings = readAppSettings(settingsEnv, 'server');
    await assertModelsHavePrices(appSettings.policy);
    const { summary, warnings } = await (await import('../../app/check-app.ts')).checkApp(appSettings);
    return combineProblems(warnings.map(warning), summary);
  }
  async function checkProjects(tree: Pick<Files, 'list' | 'read'>): Promise<string> {
    projects = await detectProjects(tree, config.configuration);
    return [pluralize(projects.length, 'project'), ...describeProjects(projects)].join('\n');
  }

  const app = hostsApp ? await diagnose('App', checkAppSettings) : skipped('App', 'APP_ID is not set');
  const checks = [
    await diagnose('git', () => checkGit(env)),
    // The CLI can run the user's own commands without a sandbox. The App refuses to run commands without one.
    await diagnose('sandbox', () => checkSandbox(env), hostsApp ? 'failed' : 'warning'),
    await diagnose('configuration', () => checkConfiguration(config, files.length)),
    ...(workTree
      ? [
          await diagnose('file locations', () => checkFileLocations(workTree)),
          await diagnose('workflow', () => checkWorkflows(workTree, config.configuration.runner)),
          await diagnose('projects', () => checkProjects(workTree)),
        ]
      : []),
    ...(await diagnoseModels({
      env: options.live && (await isSettingsFileTracked(env)) ? env : settingsEnv,
      config,
      policy: appSettings?.policy,
      workflowModels: workTree ? await listWorkflowModels(workTree) : [],
      model: options.model,
      live: options.live,
      redact: terminal.redactor.redact,
    })),
    app,
  ];
  if (appSettings) checks.push(...(await diagnoseServer(appSettings)));
  if (settingsEnv.REDIS_URL) checks.push(await diagnose('Redis', () => checkRedis(settingsEnv)));
  else checks.push(skipped('Redis', 'REDIS_URL is not set'));

  const ok = checks.every(({ status }) => status !== 'failed');
  if (options.json) terminal.printJson({ ok, checks, projects: projectsJson(projects) });
  else terminal.print(checks.map((check) => diagnosisLine(check, terminal.paint)).join('\n'));
  return ok ? EXIT.success : EXIT.failed;
}

function diagnosisLine({ name, status, message }: Diagnosis, paint: Paint): string {
  const [colour, symbol] = SYMBOLS[status];
  return `${paint(colour, symbol)} ${name}: ${sanitizeText(message).replaceAll('\n', '\n    ')}`;
}

async function checkGit(env: Environment): Promise<string> {
  const [version, major, minor] = /(\d+)\.(\d+)\S*/.exec(await createGit('.', env).text(['version'])) ?? [];
  if (version && Number(major) * 1000 + Number(minor) >= 2032) return version;
  throw usageError(`Version ${version} is too old. Install git 2.32 or later.`);
}

async function checkSandbox(env: Environment): Promise<string> {
  const probe = await probeSandbox(env);
  if (!probe.works) throw usageError(probe.reason);
  return 'bubblewrap isolates commands';
}

function checkConfiguration(config: RepositoryConfig, fileCount: number): string {
  const problems = [config, ...customPipelines(config)].flatMap((source) => source.problems);
  const errors = problems.filter(({ level }) => level === 'error');
  if (errors.length > 0) throw usageError(errors.map(formatProblem).join('\n'));
  const bases = config.bases.map(({ name }) => `, extends ${name}`).join('');
  return fileCount > 0 ? `${pluralize(fileCount, 'file')}, valid${bases}` : 'none found, so the defaults apply';
}

/** A `.env` that git tracks may come from someone else's branch, and could send the user's model key to another address. */
async function isSettingsFileTracked(env: Environment): Promise<boolean> {
  const listing = await createGit('.', env)
    .attempt(['ls-files', '--error-unmatch', SETTINGS_FILE])
    .catch(() => undefined);
  return listing?.exitCode === 0;
}

async function diagnoseServer(settings: AppSettings): Promise<Diagnosis[]> {
  const { checkWebhook } = await import('./doctor/webhook.ts');
  return [
    await diagnose('webhook', () => checkWebhook(settings), 'warning'),
    await diagnose('data folder', () => checkDataFolder(settings.queue.dataDir)),
  ];
}

/** Does not create the data folder, because the server might not be able to write to a folder that this user owns. */
function checkDataFolder(dataDir: string): string {
  let existing = dataDir;
  while (!existsSync(existing)) existing = dirname(existing);
  try {
    rmdirSync(mkdtempSync(join(existing, '.sluice-doctor-')));
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const advice = 'Set SLUICE_DATA_DIR to a folder that this user may write to.';
    throw usageError(`Sluice cannot write to ${dataDir} (${code}). ${advice}`);
  }
  return `${dataDir} can be ${existing === dataDir ? 'written to' : 'created'}`;
}

async function checkRedis(env: Environment): Promise<string | CheckResult> {
  const errors: Error[] = [];
  const queue = await openQueue({ ...readQueueSettings(env), operator: true, onError: (error) => errors.push(error) });
  try {
    const { redisPasswordWarning } = await import('../../app/queue/redis/password.ts');
    const noPassword = await redisPasswordWarning(env.REDIS_URL?.trim() ?? '');
    if (errors[0]) return failure([errors[0].message, noPassword].filter(Boolean).join('\n'));
    await queue.checkReady();
    const { waiting, failed } = await queue.stats();
    const summary = `connected, with ${pluralize(waiting, 'job')} waiting and ${failed} failed`;
    return noPassword ? warning(`${summary}\n${noPassword}`) : summary;
  } finally {
    await queue.close(0);
  }
}
