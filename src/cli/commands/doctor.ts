import { existsSync, mkdtempSync, rmdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { checkModel } from '../../agent/providers.ts';
import { assertModelAllowed, assertModelsHavePrices } from '../../app/policy.ts';
import { openQueue } from '../../app/queue/open.ts';
import { type AppSettings, loadDotEnv, readAppSettings, readQueueSettings } from '../../app/settings.ts';
import { messageOf, SluiceError } from '../../errors.ts';
import { TIERS } from '../../pipeline/config/configuration.ts';
import { modelName, parseModel, parseTier } from '../../pipeline/models.ts';
import { solePlaceholder } from '../../pipeline/params/placeholders.ts';
import type { Pipeline } from '../../pipeline/pipeline.ts';
import { formatProblem } from '../../pipeline/problem.ts';
import type { RepositoryConfig } from '../../pipeline/repository-config.ts';
import { pluralize } from '../../text/format.ts';
import { sanitizeText } from '../../text/plain.ts';
import { describeProjects, projectsJson } from '../../toolchain/projects/describe.ts';
import { detectProjects } from '../../toolchain/projects/detect.ts';
import { createGit, type Environment } from '../../workspace/git.ts';
import { probeSandbox } from '../../workspace/sandbox/sandbox.ts';
import { EXIT } from '../command.ts';
import { openAnyProject } from '../local/checkout.ts';
import type { LocalRepository } from '../local/repository.ts';
import type { CliContext } from '../terminal.ts';
import { workTreeFiles } from '../work-tree-files.ts';

interface Result {
  name: string;
  status: 'ok' | 'warning' | 'failed' | 'skipped';
  message: string;
}

const MARKS = { ok: ['green', '✓'], warning: ['yellow', '!'], failed: ['red', '✗'], skipped: ['dim', '-'] } as const;
const APP_VARIABLES = ['APP_ID', 'PRIVATE_KEY_PATH', 'WEBHOOK_SECRET'];

const skipped = (name: string, message: string): Result => ({ name, status: 'skipped', message });

async function check(
  name: string,
  look: () => Promise<string>,
  otherwise: Result['status'] = 'failed',
): Promise<Result> {
  try {
    return { name, status: 'ok', message: await look() };
  } catch (error) {
    return { name, status: otherwise, message: messageOf(error) };
  }
}

/** It calls no model: a key is checked for being there, not for being accepted. */
export async function doctor(options: { repo: string; json?: boolean }, io: CliContext): Promise<number> {
  const { terminal } = io;
  // Programs are started with `io.env`: a checkout's `.env` must not say how.
  const env = loadDotEnv(io.env);
  const { files, project, local } = await openAnyProject(options.repo, io.env);
  const operating = APP_VARIABLES.some((name) => env[name]);
  let settings: AppSettings | undefined;
  const app = async (): Promise<string> => {
    settings = readAppSettings(env, 'server');
    await assertModelsHavePrices(settings.policy);
    return (await import('../../app/check-app.ts')).checkApp(settings);
  };

  const ofApp = operating ? await check('App', app) : skipped('App', 'APP_ID is not set');
  let projects: Awaited<ReturnType<typeof detectProjects>> = [];
  const detect = async (repository: LocalRepository): Promise<string> => {
    projects = await detectProjects(await workTreeFiles(repository), project.configuration);
    return [pluralize(projects.length, 'project'), ...describeProjects(projects)].join('\n');
  };
  const checks = [
    await check('git', () => checkGit(io.env)),
    // The CLI runs a person's own commands without a sandbox. The App runs none.
    await check('sandbox', () => checkSandbox(io.env), operating ? 'failed' : 'warning'),
    await check('configuration', async () => checkProject(project, files.length)),
    ...(local ? [await check('projects', () => detect(local))] : []),
    ...(await checkModels(env, project, settings)),
    ofApp,
    ...(settings ? [await checkDataFolder(settings.queue.dataDir)] : []),
    env.REDIS_URL ? await check('Redis', () => checkRedis(env)) : skipped('Redis', 'REDIS_URL is not set'),
  ];
  const ok = checks.every(({ status }) => status !== 'failed');
  if (options.json) terminal.printJson({ ok, checks, projects: projectsJson(projects) });
  for (const { name, status, message } of options.json ? [] : checks) {
    const [colour, mark] = MARKS[status];
    terminal.print(`${terminal.paint(colour, mark)} ${name}: ${sanitizeText(message).replaceAll('\n', '\n    ')}`);
  }
  return ok ? EXIT.success : EXIT.failed;
}

async function checkGit(env: Environment): Promise<string> {
  const [version, major, minor] = /(\d+)\.(\d+)\S*/.exec(await createGit('.', env).text(['version'])) ?? [];
  if (version && Number(major) * 1000 + Number(minor) >= 2032) return version;
  throw new SluiceError('usage', `Version ${version} is too old. Install git 2.32 or later.`);
}

async function checkSandbox(env: Environment): Promise<string> {
  const probed = await probeSandbox(env);
  if (!probed.works) throw new SluiceError('usage', probed.reason);
  return 'bubblewrap isolates commands';
}

function customPipelines({ pipelines }: RepositoryConfig): Pipeline[] {
  return [...pipelines.values()].filter((pipeline) => !pipeline.builtIn);
}

function checkProject(project: RepositoryConfig, files: number): string {
  const problems = [project, ...customPipelines(project)].flatMap((each) => each.problems);
  const errors = problems.filter(({ level }) => level === 'error');
  if (errors.length > 0) throw new SluiceError('configuration', errors.map(formatProblem).join('\n'));
  return files > 0 ? `${pluralize(files, 'file')}, valid` : 'none here, so the defaults apply';
}

async function checkModels(
  env: Environment,
  project: RepositoryConfig,
  settings: AppSettings | undefined,
): Promise<Result[]> {
  const { models, prices } = project.configuration;
  const named = [
    env.SLUICE_MODEL,
    ...TIERS.map((tier) => models[tier]),
    ...customPipelines(project).flatMap(({ nodes }) => nodes.map(({ config }) => config.model)),
    ...(settings?.policy.models.map(modelName) ?? []),
  ].flatMap((name) => (typeof name === 'string' && name && !parseTier(name) && !solePlaceholder(name) ? [name] : []));
  const results: Result[] = [];
  for (const name of new Set(named)) {
    const look = async (): Promise<string> => {
      const model = parseModel(name);
      if (settings) assertModelAllowed(settings.policy, model);
      await checkModel(model, env, settings?.policy.prices ?? prices);
      return 'its key is set and its price known; it was not called';
    };
    results.push(await check(`model ${name}`, look));
  }
  return results.length > 0 ? results : [skipped('models', 'none is named, so model review is off')];
}

/** It leaves nothing behind: a folder made by whoever ran this might not be writable for the server. */
function checkDataFolder(dataDir: string): Promise<Result> {
  return check('data folder', async () => {
    let nearest = dataDir;
    while (!existsSync(nearest)) nearest = dirname(nearest);
    try {
      rmdirSync(mkdtempSync(join(nearest, '.sluice-doctor-')));
    } catch (error) {
      const cause = `Nothing can be stored in ${dataDir} (${(error as NodeJS.ErrnoException).code}).`;
      throw new SluiceError('configuration', `${cause} Set SLUICE_DATA_DIR to a folder that this user may write to.`);
    }
    return `${dataDir} can be ${nearest === dataDir ? 'written to' : 'made'}`;
  });
}

async function checkRedis(env: Environment): Promise<string> {
  const troubles: Error[] = [];
  const queue = await openQueue({
    ...readQueueSettings(env),
    operator: true,
    onError: (error) => troubles.push(error),
  });
  try {
    if (troubles[0]) throw troubles[0];
    await queue.checkReady();
    const { waiting, failed } = await queue.stats();
    return `reached, with ${pluralize(waiting, 'job')} waiting and ${failed} failed`;
  } finally {
    await queue.close(0);
  }
}
