import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { SluiceError } from '../../errors.ts';
import { CATALOGUE } from '../../nodes/catalogue.ts';
import { packagePath } from '../../package-path.ts';
import { CONFIGURATION_PATHS } from '../../pipeline/repository-config.ts';
import { schemaFiles } from '../../pipeline/schema/published.ts';
import { sanitizeText } from '../../text/plain.ts';
import { describeProjects } from '../../toolchain/projects/describe.ts';
import { detectProjects } from '../../toolchain/projects/detect.ts';
import { runtimeSetupSteps } from '../../toolchain/projects/setup-steps.ts';
import { createGit, type Environment } from '../../workspace/git.ts';
import { EXIT } from '../command.ts';
import { openLocalCheckout } from '../local/checkout.ts';
import type { CliContext } from '../terminal.ts';
import { workTreeFiles } from '../work-tree-files.ts';

const WORKFLOW = '.github/workflows/sluice.yml';
const SCHEMAS = '.github/sluice/schemas';
const PLACEHOLDER = 'OWNER/sluice/action@main';

const TOOLCHAIN_COMMENT = /^( *)# Add the steps that install your toolchain here.*/m;

const NEXT_STEPS = `Next:
  1. Commit these files to the default branch. Sluice reads its configuration from there alone.
  2. Open a pull request, or try \`sluice run\` on a branch. With no model, Sluice scans, lints, fixes and tests at no cost.
  3. To make it binding, require the status "sluice/pr-review".

Pull requests from forks and from Dependabot may get a read-only token. Sluice then reports in the job summary, and
can post no status until a writer comments "/sluice run". If you take many of those, require the job's own check,
"sluice", in its place.`;

/** Writes the workflow and a configuration. If either is there it is never touched; the schemas are refreshed. */
export async function init(options: { repo: string; action?: string }, { env, terminal }: CliContext): Promise<number> {
  if (options.action !== undefined && !/^[\w.-]+\/[\w./-]+@[\w./-]+$/.test(options.action)) {
    throw new SluiceError('usage', `--action must look like ${PLACEHOLDER}.`);
  }
  const { local, config: project } = await openLocalCheckout(options.repo, env);
  const { root } = local;
  const files = await workTreeFiles(local);
  const projects = await detectProjects(files, project.configuration);
  const steps = await runtimeSetupSteps(files, projects);
  const action = options.action ?? (await ownAddress(env)) ?? PLACEHOLDER;
  const configuration = CONFIGURATION_PATHS.find((path) => existsSync(join(root, path))) ?? '.github/sluice.yml';
  for (const [path, template] of [
    [WORKFLOW, 'workflow.yml'],
    [configuration, 'sluice.yml'],
  ] as const) {
    const target = join(root, path);
    if (existsSync(target)) {
      terminal.print(`Kept  ${path}, which is there already`);
      continue;
    }
    mkdirSync(dirname(target), { recursive: true });
    const text = readFileSync(packagePath('templates/init', template), 'utf8').replaceAll(PLACEHOLDER, action);
    writeFileSync(
      target,
      text.replace(TOOLCHAIN_COMMENT, (line, indent: string) =>
        [line, ...steps.map((step) => indent + step)].join('\n'),
      ),
    );
    terminal.print(`Wrote ${path}`);
  }
  mkdirSync(join(root, SCHEMAS), { recursive: true });
  for (const [name, text] of Object.entries(schemaFiles(CATALOGUE))) writeFileSync(join(root, SCHEMAS, name), text);
  terminal.print(`Wrote ${SCHEMAS}/, with which editors check and complete Sluice's files`);
  if (readFileSync(join(root, WORKFLOW), 'utf8').includes(PLACEHOLDER)) {
    terminal.print(`\nIn ${WORKFLOW}, replace ${PLACEHOLDER} with the address of your copy of Sluice.`);
  }
  terminal.print(`\n${sanitizeText(describeProjects(projects).join('\n'))}`);
  terminal.print(`\n${NEXT_STEPS}`);
  return EXIT.success;
}

/** Where this copy of Sluice was cloned from. No address is made up: whoever owned it would get a write token. */
async function ownAddress(env: Environment): Promise<string | undefined> {
  if (!existsSync(packagePath('.git'))) return undefined;
  const { stdout } = await createGit(packagePath(), env).attempt(['remote', 'get-url', 'origin']);
  const name = /github\.com[:/]([\w.-]+\/[\w.-]+?)(?:\.git)?\s*$/.exec(stdout.toString())?.[1];
  return name && `${name}/action@main`;
}
