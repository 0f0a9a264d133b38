import type { PostedFinding } from '../engine/findings/previous.ts';
import type { Run } from '../engine/run.ts';
import type { BudgetMeter } from '../engine/spend.ts';
import type { RunSubject } from '../engine/subject.ts';
import type { FixDelivery } from '../nodes/node-context.ts';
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

/** A subject as it stands now. */
export interface CurrentSubject extends RunSubject {
  description: string;
  open: boolean;
}

/** Shows one run to people. */
export interface Reporter {
  /** Returns at once: publishing never delays a node. */
  update(view: RunView): void;
  /** Publishes no progress until the next `show`. */
  pause(): void;
  /** Resolves when `view` is published in full. */
  finish(view: RunView): Promise<void>;
  /** Publishes nothing more. */
  close(): void;
}

/** As the reason of `Host.signal`: leave the run for the next job, where any other reason ends it as cancelled. */
export const LEAVE_FOR_NEXT_JOB = Symbol('hand over');

/** What an entrance provides for one job on one pull request or local branch. */
export interface Platform {
  /** Names this job in its leases. */
  holder: string;
  /** True only when that holder is known to have ended, so that its lease need not be waited out. */
  isGone(holder: string): boolean;
  /** The account that it publishes as. */
  author?: string;
  /** Decisions are recorded and runs stopped, but no node runs: that is left to a later job. */
  brief?: boolean;
  /** Where models' keys and addresses come from. */
  env: Environment;
  /** The model that stands for every tier. */
  model?: string;
  /** An empty folder that lasts as long as the job. */
  folder: string;
  redactor: Redactor;
  store: Store;
  signal: AbortSignal;
  /** Asks afresh each time. With `replacing`, it allows a moment for a head that was just pushed over to give way. */
  subject(replacing?: string): Promise<CurrentSubject>;
  /** The writer whose `sluice:skip` label the pull request carries. */
  skippedBy?(subject: RunSubject): Promise<string | undefined>;
  /** The findings that Sluice has posted on the pull request, and what people did with them. */
  earlierFindings?(): Promise<PostedFinding[]>;
  /** The texts of the issues that a description says it closes. */
  linkedIssues?(description: string): Promise<string[]>;
  project(): Promise<RepositoryConfig>;
  /** Files that the change cannot alter: those of the default or base branch. */
  trusted(subject: RunSubject): Promise<Files>;
  /** The commit that the configuration is read from. Its recent history is brought into the sources' repository. */
  configurationTip?(): Promise<string | undefined>;
  /** Brings the commits here. The merge base is worked out unless it is given. */
  source(subject: RunSubject, mergeBase?: string): Promise<WorkspaceSource>;
  sandbox(configuration: Configuration, subject: RunSubject): Promise<Sandbox>;
  /** Where this subject's package caches are kept between runs. Undefined if they are not kept. */
  cache?(subject: RunSubject): CacheScope | undefined;
  /** Set where the project's own `mcp` settings are not the ones to trust. */
  mcp?(subject: RunSubject): Promise<Configuration['mcp']>;
  delivery(run: Run, source: WorkspaceSource, configuration: Configuration): FixDelivery;
  audience(run: Run, configuration: Configuration): Reporter;
  /** Throws if a new run should not even begin. */
  vet?(plan: Plan, configuration: Configuration): Promise<void>;
  /** Lets the entrance refuse or count a model's calls, beyond the repository's own ceilings. */
  meter?(meter: BudgetMeter, model: ModelChoice): BudgetMeter;
}

/** One intent being carried out. */
export interface JobContext {
  host: Platform;
  project: RepositoryConfig;
  subject: CurrentSubject;
  /** Just before `subject` was read. A run that began later may know a newer head. */
  readAt: number;
  /** `subject` was read again, because the state suggested that it had changed. */
  rechecked: boolean;
  /** When the job first took the intent up. */
  beganAt: number;
}
