import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { rulesFor, violations } from '../state/rulesets.ts';
import { workflowRefusal } from '../state/tokens.ts';
import { runGit } from './program.ts';
import { NO_COMMIT } from './storage.ts';

/**
 * Returns the reason why GitHub would reject this push, or undefined if it would accept it. The pack is unpacked into
 * a temporary folder, so a rejected push leaves no objects in the repository.
 */
export async function findPushRejection(repo, token, { updates, pack }) {
  const refusal = updates.map((update) => checkName(repo, update) ?? checkProtection(repo, update)).find(Boolean);
  if (refusal) return refusal;
  // Most pushes go to the state branch, which contains no workflow files.
  const hasNoRules = ({ ref }) => ref === 'refs/heads/sluice/state' && rulesFor(repo, ref).length === 0;
  if (!repo.preReceiveHook && updates.every(hasNoRules)) return undefined;
  const quarantine = await mkdtemp(`${repo.folder}-incoming-`);
  const env = { GIT_OBJECT_DIRECTORY: quarantine, GIT_ALTERNATE_OBJECT_DIRECTORIES: join(repo.folder, 'objects') };
  const git = async (args, input) => (await runGit(repo.folder, args, { env, input })).stdout.toString().trim();
  try {
    await mkdir(join(quarantine, 'pack'));
    if (pack.length > 0) await git(['index-pack', '--stdin', '--fix-thin'], pack);
    for (const update of updates) {
      const refusal =
        (await checkWorkflowChanges(git, token, update)) ??
        (await checkRulesets(git, repo, update)) ??
        (await runHook(git, repo, update));
      if (refusal) return refusal;
    }
    return undefined;
  } finally {
    await rm(quarantine, { recursive: true, force: true });
  }
}

/** A branch cannot be created below the name of another branch. */
function checkName(repo, { ref, old }) {
  if (old !== NO_COMMIT) return undefined;
  const parts = ref.split('/');
  const parents = parts.slice(3).map((_, index) => parts.slice(2, index + 3).join('/'));
  const clash = parents.find((branch) => repo.head(branch));
  return clash && { reason: `cannot lock ref '${ref}': 'refs/heads/${clash}' exists; cannot create '${ref}'` };
}

function checkProtection(repo, { ref }) {
  if (!repo.protectedBranches.some((branch) => ref === `refs/heads/${branch}`)) return undefined;
  return {
    reason: 'protected branch hook declined',
    lines: [
      `error: GH006: Protected branch update failed for ${ref}.`,
      '',
      '- Changes must be made through a pull request.',
    ],
  };
}

async function runHook(git, repo, { ref, new: sha }) {
  const text = repo.preReceiveHook?.({ ref, message: await git(['log', '-1', '--format=%B', sha]) });
  return text ? { reason: 'pre-receive hook declined', lines: [text] } : undefined;
}

async function checkWorkflowChanges(git, token, update) {
  if (update.new === NO_COMMIT) return undefined;
  const paths = await git(['log', '--format=', '--name-only', update.new, '--not', '--all', '--', '.github/workflows']);
  const reason = workflowRefusal(token, paths.split('\n'));
  return reason && { reason };
}

async function checkRulesets(git, repo, update) {
  const { ref } = update;
  if (rulesFor(repo, ref).length === 0) return undefined;
  const creates = update.old === NO_COMMIT;
  const deletes = update.new === NO_COMMIT;
  const added = deletes ? '' : await git(['rev-list', update.new, '--not', creates ? '--branches' : update.old]);
  const rewinds = !creates && !deletes && (await git(['rev-list', '-1', update.old, '--not', update.new])) !== '';
  const unsigned = added.split('\n').filter((sha) => sha && !repo.signedCommits.includes(sha));
  const broken = violations(repo, ref, { creates, deletes, rewinds, unsigned });
  if (broken.length === 0) return undefined;
  return {
    reason: 'push declined due to repository rule violations',
    lines: [
      `error: GH013: Repository rule violations found for ${ref}.`,
      `Review all repository rules at ${repo.url}/rules?ref=${encodeURIComponent(ref)}`,
      '',
      ...broken.flatMap((text) => `- ${text}\n`.split('\n')),
    ],
  };
}
