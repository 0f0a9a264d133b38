// Implements the core's `Platform` for a repository on this machine, and sends commands to it.

import { randomUUID } from 'node:crypto';
import { mkdir, writeFile } from 'node:fs/promises';
import { hostname } from 'node:os';
import { dirname, join } from 'node:path';
import { checkModel } from '../../agent/providers.ts';
import type { RunSubject } from '../../engine/subject.ts';
import { SluiceError, usageError } from '../../errors.ts';
import type { DeliveredFix } from '../../nodes/node-context.ts';
import { isFixCommit } from '../../nodes/publish/commit-message.ts';
import { expectsSignoff, withSignoff } from '../../nodes/publish/signoff.ts';
import type { Configuration } from '../../pipeline/config/configuration.ts';
import { CONFIGURATION_PATHS } from '../../pipeline/repository-config.ts';
import type { Reply } from '../../report/view.ts';
import { handleIntent } from '../../runs/handle-intent.ts';
import type { UserCommand } from '../../runs/intent.ts';
import type { Platform, Reporter } from '../../runs/ports.ts';
import { credentialsIn } from '../../runs/process/credentials.ts';
import { isAlive } from '../../runs/process/is-alive.ts';
import { withJobFolder } from '../../runs/process/job-folder.ts';
import { openLocalStateBranch } from '../../store/branch.ts';
import { subjectPath } from '../../store/files.ts';
import { INSIGHTS_FILE } from '../../store/insights-file.ts';
import { openStore, STATE_BRANCH } from '../../store/store.ts';
import { shortCommit } from '../../text/format.ts';
import { shellQuote } from '../../text/shell-parser.ts';
import type { Files } from '../../workspace/files.ts';
import type { CommitAuthor, GitCommit } from '../../workspace/history.ts';
import { commitTree, findMergeBase, isCommitOf, listRecentCommits } from '../../workspace/history.ts';
import { mergeTrees } from '../../workspace/patches.ts';
import { type GitRemote, pushRef } from '../../workspace/remote.ts';
import { createRepository } from '../../workspace/repository.ts';
import { openSandbox } from '../../workspace/sandbox/sandbox.ts';
import { treeFiles } from '../../workspace/tree-files.ts';
import type { CliContext } from '../terminal.ts';
import { type LocalCheckout, readBaseBranchConfiguration } from './checkout.ts';
import { listObjectFolders, localCacheScope, openLocalOrigin, readShallowFile } from './origin.ts';
import { findBaseBranch, readGitUser, readHeadCommit, readLocalHistory, resolveLocalCommit } from './repository.ts';

/** This is not a branch, so `git push --all` cannot overwrite a remote's `sluice/state` with it. */
export const STATE_REF = 'refs/sluice/state';

export type SendCommand = (command: UserCommand) => Promise<Reply[]>;

interface LocalRunOptions extends CliContext {
  signal: AbortSignal;
  /** By default, runs are shown in the terminal. */
  openReporter?(): Reporter;
  /** The default is SLUICE_MODEL. */
  model?: string;
  /** Set for a new run, with `given` if the user named the base. Other commands use the base that their run has stored. */
  base?: { given?: string };
  /** The branch whose runs the commands act on. The default is the branch that is checked out. */
  branch?: string;
}

/** Lets `work` send commands to a local repository. They are given in the name of git's configured user. */
export function withLocalRuns<T>(
  checkout: LocalCheckout,
  options: LocalRunOptions,
  work: (send: SendCommand, platform: Platform) => Promise<T>,
): Promise<T> {
  return withJobFolder(options.env.TMPDIR, async (folder) => {
    const user = await readGitUser(checkout.local);
    const platform = await openLocalPlatform(checkout, { ...options, folder, user });
    const send: SendCommand = async (command) => {
      const person = { id: randomUUID(), by: user.name, at: Date.now() };
      const { replies } = await handleIntent(platform, { ...command, person }, { waitForOtherJobs: true });
      return replies;
    };
    return work(send, platform).finally(platform.close);
  });
}

/** `close` ends the git process that reads files. */
async function openLocalPlatform(
  { local, config }: LocalCheckout,
  options: LocalRunOptions & { folder: string; user: CommitAuthor },
): Promise<Platform & { close(): void }> {
  const { env, terminal, folder, user } = options;
  const { objectFormat, gitFolder } = local;
  const shallow = readShallowFile(local);
  const borrow = listObjectFolders(local);
  const repository = createRepository(join(folder, 'code.git'), { env, objectFormat, shallow, borrow });
  // The user's git settings are needed for `safe.directory`, for example in a container that mounts the repository.
  const { HOME, XDG_CONFIG_HOME, GIT_CONFIG_GLOBAL } = env;
  const remote: GitRemote = { url: gitFolder, env: async () => ({ HOME, XDG_CONFIG_HOME, GIT_CONFIG_GLOBAL }) };
  const { branch: checkedOut, ...commit } = await readHeadCommit(local);
  const branch = options.branch ?? checkedOut;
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
    const contents = await Promise.all(CONFIGURATION_PATHS.map((path) => files.read(path)));
    const found = CONFIGURATION_PATHS.flatMap((path, index) =>
      contents[index] ? { path, bytes: contents[index] } : [],
    );
    return readBaseBranchConfiguration(found, { local, config }, options);
  }

  /** Commits a fix to the branch `sluice/fix/BRANCH`. The user's branch, index and work tree are not changed. */
  async function pushFix(subject: RunSubject, tree: string, message: string): Promise<DeliveredFix | undefined> {
    const fixBranch = fixBranchOf(subject);
    const ref = `refs/heads/${fixBranch}`;
    const currentHead = await resolveLocalCommit(local, `refs/heads/${subject.branch}`);
    if (currentHead && currentHead !== subject.head) return undefined;
    const expected = await resolveLocalCommit(local, ref);
    const [tip] = expected ? await listRecentCommits(repository, expected, 1) : [];
    if (tip && isCommitOf(tip, { parent: subject.head, tree })) return { commit: tip.id, branch: fixBranch };
    if (tip && !isFixCommit(tip)) {
      const advice = 'Rename or delete that branch, then retry.';
      throw new SluiceError('refused', `${fixBranch} contains a commit that Sluice did not make. ${advice}`);
    }
    if (tip) await keepUnmergedFix(subject, tip, tree);
    const fixCommit = await commitTree(repository, { tree, parent: subject.head, message, author: user });
    const result = await pushRef(repository.git, remote, { ref, commit: fixCommit, expected: expected ?? '' });
    if (result.outcome === 'pushed') return { commit: fixCommit, branch: fixBranch };
    throw new SluiceError('refused', `git could not update ${fixBranch}: ${result.detail}`);
  }

  /** The fix branch is about to be replaced. An approved fix that would be lost with it gets a branch of its own. */
  async function keepUnmergedFix(subject: RunSubject, tip: GitCommit, newTree: string): Promise<void> {
    if ((await findMergeBase(repository, tip.id, subject.head)) === tip.id) return;
    const from = await repository.git.text(['rev-parse', `${tip.id}^^{tree}`]);
    const merged = await mergeTrees(repository, { from, to: tip.tree, onto: newTree });
    if ('tree' in merged && merged.tree === newTree) return;
    const name = `${fixBranchOf(subject)}-${shortCommit(tip.id)}`;
    const ref = `refs/heads/${name}`;
    if (await resolveLocalCommit(local, ref)) return;
    const result = await pushRef(repository.git, remote, { ref, commit: tip.id, expected: '' });
    if (result.outcome !== 'pushed') throw new SluiceError('refused', `git could not create ${name}: ${result.detail}`);
    const warning = `An earlier fix was not merged, and this one does not include all of it. It is now on the branch ${name}. To take it too, run \`git cherry-pick ${name}\` after you have merged this one.`;
    terminal.printError(terminal.paint('yellow', warning));
  }

  return {
    redactor: terminal.redactor,
    signal: options.signal,
    openReporter: options.openReporter ?? terminal.createReporter,
    close: repository.blobs.close,
    leaseOwner: {
      id: ownerPrefix + process.pid,
      hasEnded: (id) => id.startsWith(ownerPrefix) && !isAlive(Number(id.slice(ownerPrefix.length))),
    },
    store: openStore({
      branch: openLocalStateBranch(local, STATE_REF),
      path: subjectPath({ branch }),
      signing: { keys: [], scope: '' },
      explainRefusal: (refusal) => `Sluice's state could not be saved in ${gitFolder}: ${refusal}`,
    }),
    subject: {
      async read() {
        const head = (await resolveLocalCommit(local, `refs/heads/${branch}`)) ?? commit.head;
        const author = user.name;
        return { ...commit, head, branch, baseBranch, author, fork: false, draft: false, labels: [], open: true };
      },
    },
    repository: {
      readConfig: async () => config,
      readTrustedFiles,
      fetchConfigCommit: async () => commit.head,
      async readFetchedInsights() {
        const state = await resolveLocalCommit(local, `refs/remotes/origin/${STATE_BRANCH}`);
        return state ? treeFiles(repository, state).read(INSIGHTS_FILE) : undefined;
      },
      async fetchSource(subject, knownMergeBase) {
        const { head, baseBranch: base } = subject;
        const mergeBase =
          knownMergeBase ?? (await findMergeBase(repository, (await resolveLocalCommit(local, base)) ?? base, head));
        if (mergeBase) {
          const origin = await openLocalOrigin(local, subject, env);
          return { repository, head, mergeBase, origin, history: () => readLocalHistory(local) };
        }
        const advice = shallow
          ? 'The clone may be too shallow. Run `git fetch --unshallow`.'
          : 'Name another branch with --base.';
        throw usageError(`This branch has no merge base with ${base}. ${advice}`);
      },
    },
    execution: {
      env,
      folder,
      model: options.model ?? (env.SLUICE_MODEL || undefined),
      async openSandbox({ sandbox: own }, subject, _requestedBy, models) {
        const base = (await readBaseConfiguration(subject)).sandbox;
        const network = base.network !== false && own.network !== false;
        const settings = { ...own, env: base.env, required: base.required || own.required };
        return openSandbox({ env, settings, network, credentials: credentialsIn(env, models), hidden: [] });
      },
      cacheFor: () => localCacheScope(local, env),
      readMcpSettings: async (subject) => (await readBaseConfiguration(subject)).mcp,
      async validatePlan({ nodes }, { prices }) {
        for (const { model } of nodes) if (model) await checkModel(model, env, prices);
      },
    },
    openDelivery: ({ subject }, source, { commit: { signoff } }) => ({
      async push({ tree, message }) {
        const signsOff = signoff === 'auto' ? await expectsSignoff(await readTrustedFiles(subject), source) : signoff;
        return pushFix(subject, tree, signsOff ? withSignoff(message, user) : message);
      },
      async savePatch({ name, content, applyCommand }) {
        const file = join(gitFolder, 'sluice', 'patches', name);
        await mkdir(dirname(file), { recursive: true });
        await writeFile(file, content);
        return { file, command: `${applyCommand} ${shellQuote(file)}` };
      },
    }),
  };
}

export function fixBranchOf({ branch }: { branch: string }): string {
  return `sluice/fix/${branch}`;
}
