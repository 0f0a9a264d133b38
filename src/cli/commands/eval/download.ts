// Gets a benchmark's pull requests from GitHub, and keeps them in the user's cache folder for the next evaluation.

import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { tryOr } from '../../../collections.ts';
import { messageOf, SluiceError } from '../../../errors.ts';
import { createOctokit, httpStatusOf } from '../../../github/client.ts';
import { authenticatedRemote } from '../../../github/repository-client.ts';
import type { Environment } from '../../../workspace/git.ts';
import { findMergeBase } from '../../../workspace/history.ts';
import { fetchRefs, type GitRemote } from '../../../workspace/remote.ts';
import { createRepository, type Repository } from '../../../workspace/repository.ts';
import { userCacheFolder } from '../../local/origin.ts';
import type { CommitPair, PullAddress } from './cases.ts';

/** What GitHub's API says about a pull request. */
export interface PullDetails extends CommitPair {
  title: string;
  description: string;
}

export interface Downloads {
  /** The bare repository that holds the commits of all pull requests. */
  repository: Repository;
  readDetails(pull: PullAddress): Promise<PullDetails>;
  /** Fetches both commits, with enough of their history to find their merge base. Returns the merge base. */
  fetchCommits(pull: PullAddress, commits: CommitPair): Promise<string>;
}

const API_TIMEOUT_MS = 30_000;
/** The last depth means the whole history. */
const FETCH_DEPTHS = [20, 200, 2_000, 2 ** 31 - 1];

/** The server comes from the environment and never from a file, so that a file cannot choose where the token is sent. */
export function openDownloads(env: Environment): Downloads {
  const folder = join(userCacheFolder(env), 'eval');
  const repository = createRepository(join(folder, 'commits.git'), { env });
  const { git } = repository;
  const token = env.GITHUB_TOKEN?.trim() || env.GH_TOKEN?.trim() || undefined;
  const server = (env.GITHUB_SERVER_URL || 'https://github.com').replace(/\/$/, '');
  const baseUrl = (env.GITHUB_API_URL || 'https://api.github.com').replace(/\/$/, '');
  const retry = { retries: 2, retryAfterBaseValue: 100 };
  const octokit = createOctokit({ baseUrl, auth: token, retry }, API_TIMEOUT_MS);

  async function readDetails({ owner, repo, number }: PullAddress): Promise<PullDetails> {
    const file = join(folder, 'pulls', owner, `${repo}-${number}.json`);
    const saved: PullDetails | undefined = tryOr(() => JSON.parse(readFileSync(file, 'utf8')), undefined);
    if (saved) return saved;
    const { data } = await octokit.pulls.get({ owner, repo, pull_number: number }).catch((error: unknown) => {
      const isLimited = !token && [403, 429].includes(httpStatusOf(error) ?? 0);
      const advice = isLimited
        ? 'Set GITHUB_TOKEN, because GitHub allows only 60 requests an hour without one.'
        : 'Check the network and GITHUB_TOKEN.';
      throw new SluiceError(
        'transient_error',
        `Could not read the pull request from ${baseUrl}: ${messageOf(error)}. ${advice}`,
      );
    });
    const details = { title: data.title, description: data.body ?? '', base: data.base.sha, head: data.head.sha };
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, JSON.stringify(details));
    return details;
  }

  async function fetchCommits({ owner, repo }: PullAddress, { base, head }: CommitPair): Promise<string> {
    const refs = `refs/eval/${base}-${head}`;
    const saved = await git.attempt(['rev-parse', '--verify', '--quiet', `${refs}/merge-base`]);
    if (saved.exitCode === 0) return saved.stdout.toString().trim();

    const url = `${server}/${owner}/${repo}.git`;
    const remote: GitRemote = token ? authenticatedRemote(url, async () => token) : { url, env: async () => ({}) };
    for (const depth of FETCH_DEPTHS) {
      const found = await fetchRefs(git, remote, [
        `--depth=${depth}`,
        `+${base}:${refs}/base`,
        `+${head}:${refs}/head`,
      ]);
      if (!found) throw new SluiceError('refused', `${url} does not have the commits ${base} and ${head}.`);
      const mergeBase = await findMergeBase(repository, base, head);
      if (!mergeBase) continue;
      await git.bytes(['update-ref', `${refs}/merge-base`, mergeBase]);
      return mergeBase;
    }
    throw new SluiceError('refused', `The commits ${base} and ${head} have no merge base.`);
  }

  return { repository, readDetails, fetchCommits };
}
