// Implements the core's `Platform` for a repository on this machine.
import { hostname } from 'node:os';
import { join } from 'node:path';
import { checkModel } from '../../agent/providers.ts';
import type { RunSubject } from '../../engine/subject.ts';
import { SluiceError } from '../../errors.ts';
import type { Configuration } from '../../pipeline/config/configuration.ts';
import { loadConfiguration } from '../../pipeline/config/load.ts';
import { CONFIGURATION_PATHS, type RepositoryConfig } from '../../pipeline/repository-config.ts';
import type { Platform, Reporter } from '../../runs/ports.ts';
import { credentialsIn } from '../../runs/process/credentials.ts';
import { isAlive } from '../../runs/process/is-alive.ts';
import { openStateBranch } from '../../store/branch.ts';
import { subjectPath } from '../../store/files.ts';
import { openStore } from '../../store/store.ts';
import type { Redactor } from '../../text/redact.ts';
import type { Files } from '../../workspace/files.ts';
import type { Environment } from '../../workspace/git.ts';
import { type CommitAuthor, findMergeBase } from '../../workspace/history.ts';
import type { GitRemote } from '../../workspace/remote.ts';
import { createRepository } from '../../workspace/repository.ts';
import { openSandbox } from '../../workspace/sandbox/sandbox.ts';
import { treeFiles } from '../../workspace/tree-files.ts';
import { createLocalDelivery } from './delivery.ts';
import { listObjectFolders, localCacheScope, openLocalOrigin, readShallowFile } from './origin.ts';
import {
  findBaseBranch,
  type LocalRepository,
  readHeadCommit,
  readLocalHistory,
  resolveLocalCommit,
} from './repository.ts';

/** This is not a branch, so `git push --all` cannot overwrite a remote's `sluice/state` with it. */
export const STATE_REF = 'refs/sluice/state';

export interface LocalPlatformOptions {
  env: Environment;
  folder: string;
  redactor: Redactor;
  signal: AbortSignal;
  config: RepositoryConfig;
  openReporter(): Reporter;
  user: CommitAuthor;
  model?: string;
  /** Set for a new run, with `given` if the user named the base. Other commands use the base that their run has stored. */
  base?: { given?: string };
}

/** `close` ends the git process that reads files. */
export async function openLocalPlatform(
  local: LocalRepository,
  options: LocalPlatformOptions,
): Promise<Platform & { close(): void }> {
  const { env, folder, user } = options;
  const { objectFormat, gitFolder } = local;
  const shallow = readShallowFile(local);
  const repository = createRepository(join(folder, 'code.git'), {
    env,
    objectFormat,
    shallow,
    borrow: listObjectFolders(local),
  });
  // The user's git settings are needed for `safe.directory`, for example in a container that mounts the repository.
  const remote: GitRemote = {
    url: gitFolder,
    env: async () => ({
      HOME: env.HOME,
      XDG_CONFIG_HOME: env.XDG_CONFIG_HOME,
      GIT_CONFIG_GLOBAL: env.GIT_CONFIG_GLOBAL,
    }),
  };
  const { branch, ...commit } = await readHeadCommit(local);
  const baseBranch = options.base ? await findBaseBranch(local, branch, options.base.given) : '';
  const ownerPrefix = `process:${hostname()}:`;

  /** Returns the base branch's files, or an empty tree if there is no such branch. */
  async function readTrustedFiles(subject: RunSubject): Promise<Files> {
    const base = await resolveLocalCommit(local, subject.baseBranch);
    return treeFiles(repository, base ?? (await repository.git.text(['mktree'])));
  }

  /** The checkout may be someone else's branch, so only the base branch can give commands more access. */
  async function readBaseConfiguration(subject: RunSubject): Promise<Configuration> {
    const files = await readTrustedFiles(subject);
    for (const path of CONFIGURATION_PATHS) {
      const bytes = await files.read(path);
      if (bytes) return loadConfiguration({ path, bytes }).configuration;
    }
    return loadConfiguration(undefined).configuration;
  }

  return {
    redactor: options.redactor,
    signal: options.signal,
    openReporter: options.openReporter,
    close: repository.blobs.close,
    leaseOwner: {
      id: ownerPrefix + process.pid,
      hasEnded: (id) => id.startsWith(ownerPrefix) && !isAlive(Number(id.slice(ownerPrefix.length))),
    },
    store: openStore({
      branch: openStateBranch(createRepository(join(folder, 'state.git'), { env, objectFormat }), remote, STATE_REF),
      path: subjectPath({ branch }),
      signing: { keys: [], scope: '' },
      explainRefusal: (refusal) => `Sluice's state could not be saved in ${gitFolder}: ${refusal}`,
    }),
    subject: {
      async read() {
        const head = (await resolveLocalCommit(local, `refs/heads/${branch}`)) ?? commit.head;
        return {
          ...commit,
          head,
          branch,
          baseBranch,
          author: user.name,
          fork: false,
          draft: false,
          labels: [],
          open: true,
        };
      },
    },
    repository: {
      readConfig: async () => options.config,
      readTrustedFiles,
      fetchConfigCommit: async () => commit.head,
      async fetchSource(subject, known) {
        const { head, baseBranch: base } = subject;
        const mergeBase =
          known ?? (await findMergeBase(repository, (await resolveLocalCommit(local, base)) ?? base, head));
        if (mergeBase) {
          const origin = await openLocalOrigin(local, subject, env);
          return { repository, head, mergeBase, origin, history: () => readLocalHistory(local) };
        }
        const advice = shallow
          ? 'The clone may be too shallow. Run `git fetch --unshallow`.'
          : 'Name another branch with --base.';
        throw new SluiceError('usage', `This branch has no merge base with ${base}. ${advice}`);
      },
    },
    execution: {
      env,
      folder,
      model: options.model,
      async openSandbox({ sandbox: own }, subject) {
        const base = (await readBaseConfiguration(subject)).sandbox;
        const network = base.network !== false && own.network !== false;
        return openSandbox({
          env,
          settings: { ...own, env: base.env },
          network,
          credentials: credentialsIn(env),
          hidden: [],
        });
      },
      cacheFor: () => localCacheScope(local, env),
      readMcpSettings: async (subject) => (await readBaseConfiguration(subject)).mcp,
      async validatePlan({ nodes }, { prices }) {
        for (const { model } of nodes) if (model) await checkModel(model, env, prices);
      },
    },
    openDelivery: ({ subject }) => createLocalDelivery(local, { subject, repository, remote, author: user }),
  };
}
