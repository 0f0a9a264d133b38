// Runs a pipeline on past pull requests in a temporary repository, so that the user's refs and stored runs do not change.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { unique } from '../../../collections.ts';
import type { Run } from '../../../engine/run.ts';
import { SluiceError, usageError } from '../../../errors.ts';
import type { RepositoryConfig } from '../../../pipeline/repository-config.ts';
import { replyText } from '../../../report/terminal/replies.ts';
import { SILENT_REPORTER } from '../../../runs/ports.ts';
import { createGit, type Environment } from '../../../workspace/git.ts';
import { readShallowFile } from '../../local/origin.ts';
import { withLocalRuns } from '../../local/platform.ts';
import { findRepository, type LocalRepository, withoutHookVariables } from '../../local/repository.ts';
import type { CliContext } from '../../terminal.ts';
import { type ContextCoverage, measureContextCoverage } from './context-coverage.ts';
import type { ReadyCase } from './prepare.ts';

interface ReplayOptions extends CliContext {
  signal: AbortSignal;
  config: RepositoryConfig;
  pipeline: string;
  model?: string;
  /** Each pull request needs its own branch, so that it does not reuse another's review or share its budget limit. */
  branch: string;
}

/** Creates a repository at `root` that has no remote, and reads its objects from the git folders of `cases`. */
export async function createReplayRepository(
  root: string,
  cases: ReadyCase[],
  env: Environment,
): Promise<LocalRepository> {
  const objectFormat = cases[0]?.head.length === 64 ? 'sha256' : 'sha1';
  const init = ['init', '--quiet', '--template=', `--object-format=${objectFormat}`, root];
  await createGit('.', withoutHookVariables(env)).bytes(init);
  const sources = unique(cases, ({ gitFolder }) => gitFolder);
  const alternates = sources.map(({ gitFolder }) => `${join(gitFolder, 'objects')}\n`);
  writeFileSync(join(root, '.git/objects/info/alternates'), alternates.join(''));
  const shallow = sources.map(readShallowFile).join('');
  if (shallow) writeFileSync(join(root, '.git/shallow'), shallow);
  return findRepository(root, env);
}

export async function replay(
  local: LocalRepository,
  evalCase: ReadyCase,
  { config, pipeline, branch, ...options }: ReplayOptions,
): Promise<{ run: Run; coverage: ContextCoverage }> {
  await local.git.bytes(['update-ref', `refs/heads/${branch}`, await commitToReview(local, evalCase)]);
  await local.git.bytes(['symbolic-ref', 'HEAD', `refs/heads/${branch}`]);
  const runOptions = { ...options, openReporter: () => SILENT_REPORTER, base: { given: evalCase.mergeBase } };
  return withLocalRuns({ local, config }, runOptions, async (send, platform) => {
    const coverage = await measureContextCoverage(platform, evalCase.labels);
    const [reply] = await send({ type: 'run', pipeline, params: {}, dryRun: false });
    if (!reply) throw new SluiceError('conflict', `The run on ${evalCase.name} was interrupted before it began.`);
    if (reply.kind !== 'run') throw usageError(replyText(reply, options.terminal.paint));
    return { run: reply.view.run, coverage };
  });
}

/**
 * A local run takes its title and description from the head commit's message, so the change is squashed into a commit
 * with that message. A downloaded pull request is always squashed, because its history may be incomplete.
 */
async function commitToReview(local: LocalRepository, evalCase: ReadyCase): Promise<string> {
  const { head, mergeBase, title, description, pull } = evalCase;
  if (!title && !description && !pull) return head;
  const subject = title ?? (await local.git.text(['log', '-1', '--no-show-signature', '--format=%s', head, '--']));
  const author = ['-c', 'user.name=Sluice', '-c', 'user.email=sluice@localhost'];
  const input = `${subject}\n\n${description ?? ''}`.replaceAll('\0', '');
  return local.git.text([...author, 'commit-tree', '--no-gpg-sign', `${head}^{tree}`, '-p', mergeBase], { input });
}
