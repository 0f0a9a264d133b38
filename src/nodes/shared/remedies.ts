// Advice for a command that fails because of how the job is set up, and not because of the change.

import { posix } from 'node:path';
import { abbreviateList } from '../../text/format.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import type { ProjectCommand } from '../../toolchain/projects/project.ts';
import type { ShellCommand } from '../../workspace/command.ts';
import type { NodeContext } from '../node-context.ts';

const LOGIN_REFUSED = /\b(E40[13]|40[13] (Unauthorized|Forbidden)|ENEEDAUTH|Unauthorized|(error|code|status):? 401)\b/i;
const REGISTRY_LOGIN =
  /^(NPM_CONFIG_USERCONFIG|NETRC|PIP_CONFIG_FILE)$|AUTH|^(NPM|PIP|UV|POETRY|MAVEN|CARGO)_.*(TOKEN|PASSWORD|INDEX)/i;
/** Every job has these, and error messages often name them for other reasons. */
const ALWAYS_PRESENT = /^[A-Z]+$|^(GITHUB|RUNNER|ACTIONS|XDG)_|^(NODE_OPTIONS|NODE_ENV|RUST_BACKTRACE)$/;
const SERVICE_SETTING = /^(?!GITHUB_|ACTIONS_|RUNNER_)\w+_(URL|URI|DSN|HOST|PORT|USER|PASSWORD|TOKEN|KEY)$/;

/** A command as a report quotes it. */
export function formatCommand({
  script,
  summary,
  directory = '.',
}: Pick<ProjectCommand, 'script' | 'summary' | 'directory'>): string {
  return `\`${truncateEnd(oneLine(summary ?? script).replaceAll('`', "'"), 80)}\`${directory === '.' ? '' : ` in ${directory}`}`;
}

export function installRemedy(program: string): string {
  return `Install ${program} where Sluice runs (in a workflow, in a step before Sluice), or with \`setup:\` in .github/sluice.yml.`;
}

function passAdvice(names: string[]): string | undefined {
  if (names.length === 0) return undefined;
  const which = `The job has ${abbreviateList(names, 4)}, which commands do not receive`;
  return `${which}. To pass a variable on, list it under \`sandbox.env\` in .github/sluice.yml.`;
}

/** Set if the error names a variable that the job has and commands do not get, or a login that such a variable holds. */
export async function findVariableRemedy({ workspace }: NodeContext, error: string): Promise<string | undefined> {
  const words = new Set(error.match(/\b[A-Z][A-Z\d_]{3,}\b/g));
  const refused = LOGIN_REFUSED.test(error);
  const withheld = await workspace.withheldVariables();
  return passAdvice(
    withheld.filter(
      (name) => (words.has(name) && !ALWAYS_PRESENT.test(name)) || (refused && REGISTRY_LOGIN.test(name)),
    ),
  );
}

/** Set if the repository's code reads the address or the key of a service from such a variable. It is only a hint. */
export async function findServiceRemedy({ workspace }: NodeContext): Promise<string | undefined> {
  const candidates = (await workspace.withheldVariables()).filter((name) => SERVICE_SETTING.test(name));
  if (candidates.length === 0) return undefined;
  const pattern = `(env|ENV|Env).{0,12}(${candidates.join('|')})`;
  const matches = await workspace
    .files(workspace.headTree)
    .search(pattern, { limit: 50 })
    .catch(() => []);
  return passAdvice(candidates.filter((name) => matches.some(({ text }) => text.includes(name))));
}

/** Configuration comes from the default branch, so it can name a script that was added there after the branch point. */
export async function findMergeRemedy(context: NodeContext, command: ShellCommand): Promise<string | undefined> {
  const { workspace, trustedFiles: trusted, run } = context;
  const [current, atHead, atBase] = await Promise.all([
    trusted.list(),
    workspace.files(workspace.headTree).entries(),
    workspace.files(workspace.mergeBase).entries(),
  ]);
  const named = new Set(
    command.script.split(/[\s"'=;&|()<>]+/).map((word) => posix.join(command.directory ?? '.', word)),
  );
  const added = current.find((path) => named.has(path) && !atHead.has(path) && !atBase.has(path));
  const { baseBranch } = run.subject;
  return added && `${added} was added to ${baseBranch} after this branch began. Merge ${baseBranch} into this branch.`;
}
