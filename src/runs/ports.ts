// The interfaces that an entry point implements so that the core can work on a pull request or a local branch.

import type { PostedFinding } from '../engine/findings/previous.ts';
import type { Run } from '../engine/run.ts';
import type { BudgetMeter } from '../engine/spend.ts';
import type { RunSubject } from '../engine/subject.ts';
import type { LearningContext } from '../learning/context.ts';
import type { JobResult } from '../nodes/ci/job-results.ts';
import type { Discussion, FixDelivery } from '../nodes/node-context.ts';
import type { Configuration } from '../pipeline/config/configuration.ts';
import type { ModelChoice, Plan } from '../pipeline/plan/plan.ts';
import type { RepositoryConfig } from '../pipeline/repository-config.ts';
import type { RunView } from '../report/view.ts';
import type { Store } from '../store/store.ts';
import type { Redactor } from '../text/redact.ts';
import type { CacheScope } from '../workspace/cache/cache.ts';
import type { Files } from '../workspace/files.ts';
import type { Environment } from '../workspace/git.ts';
import type { Sandbox } from '../workspace/sandbox/sandbox.ts';
import type { WorkspaceSource } from '../workspace/workspace.ts';

/** A pull request or branch as it is now, and not as an event or a stored run describes it. */
export interface CurrentSubject extends RunSubject {
  description: string;
  open: boolean;
}

/** Shows one run to people, in check runs and a comment or in the terminal. */
export interface Reporter {
  /** Publishes progress in the background, so that publishing never delays a node. */
  update(view: RunView): void;
  /** Publishes no progress until the next `update`. */
  pause(): void;
  /** Publishes the complete report, and resolves when that is done. */
  finish(view: RunView): Promise<void>;
  /** Publishes nothing more. */
  close(): void;
}

export const SILENT_REPORTER: Reporter = { update() {}, pause() {}, async finish() {}, close() {} };

/** Identifies a job in the leases that it takes. */
export interface LeaseOwner {
  id: string;
  /** True only if the job with that id is known to have ended, so that there is no need to wait for its lease. */
  hasEnded(ownerId: string): boolean;
  /** The GitHub account under which the job publishes. */
  login?: string;
}

/** Reads the pull request, or the local branch. */
interface SubjectReader {
  /** Never cached. After a push, pass the old head as `replacedHead` to give GitHub a moment to show the new one. */
  read(replacedHead?: string): Promise<CurrentSubject>;
  /** The maintainer who added the label `sluice:skip`, if one did. */
  findWhoSkipped?(subject: RunSubject): Promise<string | undefined>;
  /** Whether `head` has been the head ever since the time `at`. */
  checkHeadSince?(head: string, at: number): Promise<'yes' | 'no' | 'unknown'>;
  /** The findings that Sluice has posted on this pull request or on another one, and how maintainers reacted to them. */
  readPostedFindings?(otherPull?: number): Promise<PostedFinding[]>;
  /** The texts of the issues that a description says it closes. */
  readLinkedIssues?(description: string): Promise<string[]>;
  /** The issues that a description links to, and what people wrote on the pull request. */
  readDiscussion?(description: string): Promise<Discussion>;
}

/** Reads the repository's code and configuration. */
interface RepositoryReader {
  readConfig(): Promise<RepositoryConfig>;
  /** The files of the default or base branch, which the pull request cannot change. */
  readTrustedFiles(subject: RunSubject): Promise<Files>;
  /** Returns the commit that the configuration is read from, after fetching its recent history. */
  fetchConfigCommit?(): Promise<string | undefined>;
  /** Asks git which commit a branch is at. The answer is never cached, and does not lag behind a push. */
  fetchBranchHead?(branch: string): Promise<string | undefined>;
  /** The results of the repository's own workflow jobs on a commit. Throws if they may not be read. */
  readJobResults?(commit: string): Promise<JobResult[]>;
  /** In a local clone: `insights.json` of the remote's state branch, as it was last fetched. */
  readFetchedInsights?(): Promise<Buffer | undefined>;
  /** Fetches the subject's commits. The merge base is computed unless it is given. */
  fetchSource(subject: RunSubject, mergeBase?: string): Promise<WorkspaceSource>;
}

/** What nodes need in order to run commands and call models. */
interface ExecutionSettings {
  /** The environment from which models' keys and addresses are read. */
  env: Environment;
  /** If set, this model is used for every tier. */
  model?: string;
  /** An empty folder that is deleted when the job ends. */
  folder: string;
  /**
   * `requestedBy` is the maintainer whose command started the run. It is undefined if a trigger started it. The cloud
   * credentials of the run's `models` must not reach a command.
   */
  openSandbox(
    configuration: Configuration,
    subject: RunSubject,
    requestedBy?: string,
    models?: ModelChoice[],
  ): Promise<Sandbox>;
  /** True if a new contributor's install scripts may run only when a maintainer asks for the run. */
  restrictsInstallScripts?: boolean;
  /** Where this subject's package caches are kept between runs. Undefined if they are not kept. */
  cacheFor?(subject: RunSubject): CacheScope | undefined;
  /** Set where the `mcp` settings of `readConfig` cannot be trusted, as in a checkout of someone else's branch. */
  readMcpSettings?(subject: RunSubject): Promise<Configuration['mcp']>;
  /** Throws if a run of this plan should not start, for example because a model has no key. */
  validatePlan?(plan: Plan, configuration: Configuration): Promise<void>;
  /** The entry point's own notices for the report of a new run. */
  readNotices?(source: WorkspaceSource, readTrustedFiles: () => Promise<Files>): Promise<string[]>;
  /** Lets the entry point count or refuse a model's calls, in addition to the repository's budget limits. */
  wrapMeter?(meter: BudgetMeter, model: ModelChoice): BudgetMeter;
}

/** Abort `Platform.signal` with this reason to let the next job continue the run. Any other reason cancels the run. */
export const LEAVE_FOR_NEXT_JOB = Symbol('leave for the next job');

/** Everything that an entry point provides for one job on one pull request or branch. */
export interface Platform {
  leaseOwner: LeaseOwner;
  store: Store;
  subject: SubjectReader;
  repository: RepositoryReader;
  execution: ExecutionSettings;
  redactor: Redactor;
  signal: AbortSignal;
  openDelivery(run: Run, source: WorkspaceSource, configuration: Configuration): FixDelivery;
  openReporter(run: Run, configuration: Configuration): Reporter;
}

/** What a job knows while it handles one intent on one head commit. */
export interface JobContext {
  platform: Platform;
  config: RepositoryConfig;
  subject: CurrentSubject;
  /** The time just before `subject` was read. A run that started later may be on a newer head. */
  readAt: number;
  /** True if `subject` was read a second time, because the stored state suggested that it had changed. */
  wasReread: boolean;
  /** When the entry point received the intent. */
  receivedAt: number;
  /** True if this job only records decisions and stops runs. A later job runs the nodes. */
  recordOnly: boolean;
}

export function learningContext({ platform, config, subject }: JobContext): LearningContext {
  const { store, redactor, execution, repository } = platform;
  const readers = {
    readPostedFindings: platform.subject.readPostedFindings,
    readFetchedInsights: repository.readFetchedInsights,
  };
  return { store, redactor, model: execution.model, config, subject, ...readers };
}
