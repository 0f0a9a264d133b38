// Advice for a command that fails because of how the job is set up, and not because of the change.
// Commands receive only the environment variables that `sandbox.env` lists. The job's other variables are "withheld".

import { posix } from 'node:path';
import type { AssessmentResult } from '../../engine/assessment.ts';
import { abbreviateList } from '../../text/format.ts';
import { oneLine, truncateEnd } from '../../text/plain.ts';
import type { ShellCommand } from '../../workspace/command.ts';
import type { NodeContext, RepositoryAccess } from '../node-context.ts';

const LOGIN_REFUSED = /\b(E40[13]|40[13] (Unauthorized|Forbidden)|ENEEDAUTH|Unauthorized|(error|code|status):? 401)\b/i;
const REGISTRY_LOGIN_VARIABLE =
  /^(NPM_CONFIG_USERCONFIG|NETRC|PIP_CONFIG_FILE)$|AUTH|^(NPM|PIP|UV|POETRY|MAVEN|CARGO)_.*(TOKEN|PASSWORD|INDEX)/i;
/** Every job has these variables, and error messages often name them for unrelated reasons. */
const COMMON_VARIABLE = /^[A-Z]+$|^(GITHUB|RUNNER|ACTIONS|XDG)_|^(NODE_OPTIONS|NODE_ENV|RUST_BACKTRACE)$/;
const SERVICE_VARIABLE = /^(?!GITHUB_|ACTIONS_|RUNNER_)\w+_(URL|URI|DSN|HOST|PORT|USER|PASSWORD|TOKEN|KEY)$/;

/** Formats a command for a report, such as "`npm test` in web". */
export function formatCommand({ script, summary, directory = '.' }: ShellCommand & { summary?: string }): string {
  const quoted = `\`${truncateEnd(oneLine(summary ?? script).replaceAll('`', "'"), 80)}\``;
  return directory === '.' ? quoted : `${quoted} in ${directory}`;
}

/** Assesses a step that could not run because `program` is not installed. */
export function assessMissingProgram(step: string, program: string, excerpt?: string): AssessmentResult {
  const remedy = `Install ${program} where Sluice runs (in a workflow, in a step before Sluice), or with \`setup:\` in .github/sluice.yml.`;
  return { outcome: 'unchecked', summary: `${step} needs ${program}, which is not installed`, remedy, excerpt };
}

/**
 * Returns advice if `error` names a withheld variable, or reports a refused login while a login variable is withheld.
 */
export async function findVariableRemedy({ workspace }: RepositoryAccess, error: string): Promise<string | undefined> {
  const words = new Set(error.match(/\b[A-Z][A-Z\d_]{3,}\b/g));
  const isLoginRefused = LOGIN_REFUSED.test(error);
  const isSuspect = (name: string): boolean =>
    (words.has(name) && !COMMON_VARIABLE.test(name)) || (isLoginRefused && REGISTRY_LOGIN_VARIABLE.test(name));
  return describeWithheldVariables((await workspace.withheldVariables()).filter(isSuspect));
}

/**
 * Returns advice if the repository's code reads a service's address or key from a withheld variable. This is a guess.
 */
export async function findServiceRemedy({ workspace }: RepositoryAccess): Promise<string | undefined> {
  const candidates = (await workspace.withheldVariables()).filter((name) => SERVICE_VARIABLE.test(name));
  if (candidates.length === 0) return undefined;
  const files = workspace.files(workspace.headTree);
  const matches = await files.search(`(env|ENV|Env).{0,12}(${candidates.join('|')})`, { limit: 50 }).catch(() => []);
  return describeWithheldVariables(candidates.filter((name) => matches.some(({ text }) => text.includes(name))));
}

function describeWithheldVariables(names: string[]): string | undefined {
  if (names.length === 0) return undefined;
  return `The job has ${abbreviateList(names, 4)}, which commands do not receive. To pass a variable on, list it under \`sandbox.env\` in .github/sluice.yml.`;
}

/**
 * Returns advice to merge the base branch if `command` names a file that only the base branch has. The configuration
 * comes from the default branch, so it can name a script that was added after the pull request's branch was created.
 */
export async function findMergeRemedy(context: NodeContext, command: ShellCommand): Promise<string | undefined> {
  const { workspace, trustedFiles, run } = context;
  const atHead = await workspace.files(workspace.headTree).entries();
  const atMergeBase = await workspace.files(workspace.mergeBase).entries();
  const named = command.script.split(/[\s"'=;&|()<>]+/).map((word) => posix.join(command.directory ?? '.', word));
  const isMissing = (path: string): boolean => named.includes(path) && !atHead.has(path) && !atMergeBase.has(path);
  const added = (await trustedFiles.list()).find(isMissing);
  const { baseBranch } = run.subject;
  return added && `${added} was added to ${baseBranch} after this branch began. Merge ${baseBranch} into this branch.`;
}
