// Finds the commits and the description of each pull request, before any model is paid for.

import { lazy } from '../../../async.ts';
import { SluiceError, usageError } from '../../../errors.ts';
import { pluralize } from '../../../text/format.ts';
import { type LocalRepository, resolveLocalCommit, tryGit } from '../../local/repository.ts';
import type { CliContext } from '../../terminal.ts';
import type { CommitPair, EvalCase } from './cases.ts';
import { type Downloads, openDownloads } from './download.ts';

/** A pull request whose commits are on this machine. */
export type ReadyCase = EvalCase & {
  head: string;
  mergeBase: string;
  /** The git folder that has the commits. */
  gitFolder: string;
};

export interface PreparedCases {
  cases: (ReadyCase | (EvalCase & { error: string }))[];
  /** Reasons why the figures may differ from those of another evaluation. */
  warnings: string[];
}

/** A pull request that cannot be downloaded gets an `error`. Throws if that is true of all of them. */
export async function prepareCases(
  cases: EvalCase[],
  local: LocalRepository | undefined,
  { env, terminal, signal }: CliContext & { signal: AbortSignal },
): Promise<PreparedCases> {
  const downloads = lazy(async (): Promise<Downloads> => openDownloads(env));
  const descriptionErrors: string[] = [];

  /** A pull request whose file names its commits can be reviewed without its description. */
  async function withDetails(evalCase: EvalCase): Promise<EvalCase & { commits: CommitPair }> {
    if (!evalCase.pull) return evalCase;
    const { pull, commits } = evalCase;
    try {
      const { base, head, ...text } = await (await downloads()).readDetails(pull);
      return { ...evalCase, ...text, commits: commits ?? { base, head } };
    } catch (error) {
      if (!(error instanceof SluiceError) || !commits) throw error;
      descriptionErrors.push(error.message);
      return { ...evalCase, commits };
    }
  }

  async function prepare(given: EvalCase): Promise<ReadyCase> {
    const evalCase = await withDetails(given);
    const { name, pull, commits } = evalCase;
    const found = local && (await findLocalCommits(local, commits));
    if (found) return { ...evalCase, ...found };
    if (!pull)
      throw usageError(
        `${name} has no merge base with its base. If the clone is shallow, run \`git fetch --unshallow\`.`,
      );
    terminal.print(`Getting the commits of ${name}`);
    const { repository, fetchCommits } = await downloads();
    return {
      ...evalCase,
      head: commits.head,
      mergeBase: await fetchCommits(pull, commits),
      gitFolder: repository.folder,
    };
  }

  const prepared: PreparedCases['cases'] = [];
  for (const evalCase of cases) {
    if (signal.aborted) break;
    const withError = (error: unknown): EvalCase & { error: string } => {
      if (!(error instanceof SluiceError) || !evalCase.pull) throw error;
      return { ...evalCase, error: error.message };
    };
    prepared.push(await prepare(evalCase).catch(withError));
  }
  const failed = prepared.filter((evalCase) => 'error' in evalCase);
  if (failed[0] && failed.length === cases.length)
    throw usageError(`No pull request could be downloaded. ${failed[0].name}: ${failed[0].error}`);

  const count = pluralize(descriptionErrors.length, 'pull request');
  const warning = `The reviewer did not get the title and description of ${count}. ${descriptionErrors[0]}`;
  return { cases: prepared, warnings: descriptionErrors.length > 0 ? [warning] : [] };
}

async function findLocalCommits(
  local: LocalRepository,
  commits: CommitPair,
): Promise<Pick<ReadyCase, 'head' | 'mergeBase' | 'gitFolder'> | undefined> {
  const head = await resolveLocalCommit(local, commits.head);
  const mergeBase = head && (await tryGit(local, 'merge-base', '--end-of-options', commits.base, head));
  return head && mergeBase ? { head, mergeBase, gitFolder: local.gitFolder } : undefined;
}
