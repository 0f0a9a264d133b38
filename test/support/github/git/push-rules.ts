import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { rulesFor, violations } from '../world/rulesets.ts';
import { workflowRefusal } from '../world/tokens.ts';
import { runGit } from './program.ts';
import { NO_COMMIT } from './storage.ts';

/** Why GitHub would decline this push, if it would. The pack is read aside, so a declined one leaves nothing behind. */
export async function judgePush(repo, token, { updates, pack }) {
  // Most pushes are of the state, which holds no workflow.
  if (updates.every(({ ref }) => ref === 'refs/heads/sluice/state' && rulesFor(repo, ref).length === 0))
    return undefined;
  const quarantine = await mkdtemp(`${repo.folder}-incoming-`);
  const env = { GIT_OBJECT_DIRECTORY: quarantine, GIT_ALTERNATE_OBJECT_DIRECTORIES: join(repo.folder, 'objects') };
  const git = async (args, input) => (await runGit(repo.folder, args, { env, input })).stdout.toString().trim();
  try {
    await mkdir(join(quarantine, 'pack'));
    if (pack.length > 0) await git(['index-pack', '--stdin', '--fix-thin'], pack);
    for (const update of updates) {
      const refusal = (await judgeWorkflows(git, token, update)) ?? (await judgeRules(git, repo, update));
      if (refusal) return refusal;
    }
    return undefined;
  } finally {
    await rm(quarantine, { recursive: true, force: true });
  }
}

async function judgeWorkflows(git, token, update) {
  if (update.new === NO_COMMIT) return undefined;
  const paths = await git(['log', '--format=', '--name-only', update.new, '--not', '--all', '--', '.github/workflows']);
  const reason = workflowRefusal(token, paths.split('\n'));
  return reason && { reason };
}

async function judgeRules(git, repo, update) {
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
