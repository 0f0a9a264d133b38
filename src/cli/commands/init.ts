import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { usageError } from '../../errors.ts';
import { ACTION_PLACEHOLDER, findSluiceWorkflows, handlesPullRequests } from '../../github/workflow-files.ts';
import { CATALOGUE } from '../../nodes/catalogue.ts';
import { packagePath } from '../../package-path.ts';
import { hasErrors } from '../../pipeline/problem.ts';
import { CONFIGURATION_PATHS } from '../../pipeline/repository-config.ts';
import { schemaFiles } from '../../pipeline/schema/published.ts';
import { sanitizeText } from '../../text/plain.ts';
import { describeProjects } from '../../toolchain/projects/describe.ts';
import { detectProjects } from '../../toolchain/projects/detect.ts';
import { runtimeSetupSteps } from '../../toolchain/projects/setup-steps.ts';
import { createGit, type Environment } from '../../workspace/git.ts';
import { EXIT } from '../command.ts';
import { listWorkTreeFiles, openLocalCheckout, writeWorkTreeFile } from '../local/checkout.ts';
import type { CliContext } from '../terminal.ts';
import { turnOnModelSearch } from './init-model-search.ts';

const WORKFLOW_PATH = '.github/workflows/sluice.yml';
const SCHEMAS_FOLDER = '.github/sluice/schemas';

/** The line in templates/init/workflow.yml after which the repository's `setup-*` steps are inserted. */
const TOOLCHAIN_MARKER = /^( *)# Add the steps that install your toolchain here.*/m;

const NEXT_STEPS = `Next:
  1. Run \`sluice doctor\`, and commit these files to the default branch. The configuration and /sluice commands work only
     from that branch.
  2. Open a pull request, or try \`sluice run\` on a branch. Without a model, Sluice scans, lints, fixes and tests at no cost.
  3. To block merging when the review fails, require the commit status "sluice/pr-review". Do not require the job itself.

GitHub gives a read-only token to the job for a pull request from a fork. Sluice then reports in the job summary, and
cannot post the status until a maintainer comments "/sluice run".`;

/** Writes the workflow and the configuration unless they exist. The JSON schemas are always written again. */
export async function initCommand(
  options: { repo: string; action?: string },
  { env, terminal }: CliContext,
): Promise<number> {
  if (options.action !== undefined && !/^[\w.-]+\/[\w./-]+@[\w./-]+$/.test(options.action)) {
    throw usageError(`--action must look like ${ACTION_PLACEHOLDER}.`);
  }
  const { local, config } = await openLocalCheckout(options.repo, env);
  const files = await listWorkTreeFiles(local);
  const projects = await detectProjects(files, config.configuration);
  const steps = await runtimeSetupSteps(files, projects);
  const action = options.action ?? (await findActionReference(env));
  const exists = (path: string): boolean => existsSync(join(local.root, path));

  function writeTemplate(template: string, path: string): void {
    if (exists(path)) {
      terminal.print(`Kept  ${path}, which already exists`);
      return;
    }
    const text = readFileSync(packagePath('templates/init', template), 'utf8')
      .replaceAll(ACTION_PLACEHOLDER, action)
      .replace(TOOLCHAIN_MARKER, (line, indent: string) => [line, ...steps.map((step) => indent + step)].join('\n'));
    writeWorkTreeFile(local, path, text);
    terminal.print(`Wrote ${path}`);
  }

  // A second workflow under another name would handle every event twice.
  const workflowPath = (await findSluiceWorkflows(files)).find(handlesPullRequests)?.path ?? WORKFLOW_PATH;
  writeTemplate('workflow.yml', workflowPath);
  const configurationPath = CONFIGURATION_PATHS.find(exists) ?? '.github/sluice.yml';
  writeTemplate('sluice.yml', configurationPath);
  for (const [name, text] of Object.entries(schemaFiles(CATALOGUE))) {
    writeWorkTreeFile(local, `${SCHEMAS_FOLDER}/${name}`, text);
  }
  terminal.print(`Wrote ${SCHEMAS_FOLDER}/, which lets your editor check and autocomplete Sluice's files`);
  if (readFileSync(join(local.root, workflowPath), 'utf8').includes(ACTION_PLACEHOLDER)) {
    terminal.print(`\nIn ${workflowPath}, replace ${ACTION_PLACEHOLDER} with the address of your copy of Sluice.`);
  }
  const { config: written } = await openLocalCheckout(options.repo, env);
  const modelSearch =
    !hasErrors(written.problems) && turnOnModelSearch(local, configurationPath, written.configuration);
  if (modelSearch) terminal.print(`\n${modelSearch}`);
  terminal.print(`\n${sanitizeText(describeProjects(projects).join('\n'))}\n\n${NEXT_STEPS}`);
  return EXIT.success;
}

/**
 * Returns the Action in the GitHub repository that this copy of Sluice was cloned from, or else the placeholder.
 * It never guesses, because whoever owned the guessed repository would receive a token with write access.
 */
async function findActionReference(env: Environment): Promise<string> {
  if (!existsSync(packagePath('.git'))) return ACTION_PLACEHOLDER;
  const { stdout } = await createGit(packagePath(), env).attempt(['remote', 'get-url', 'origin']);
  const repository = /github\.com[:/]([\w.-]+\/[\w.-]+?)(?:\.git)?\s*$/.exec(stdout.toString())?.[1];
  return repository ? `${repository}/action@main` : ACTION_PLACEHOLDER;
}
