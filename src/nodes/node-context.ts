// The interfaces through which a node reads its inputs and acts. Every node gets a `NodeContext`. `defineNode` adds the
// other interfaces according to the node's definition, and src/runs/node/context.ts implements them all.
import type { ModelAccess, ModelTool } from '../agent/model-access.ts';
import type { SavedPatch } from '../engine/patch.ts';
import type { Fix, NodeProgress, NodeResult } from '../engine/result.ts';
import type { NodeState, Run } from '../engine/run.ts';
import type { Configuration, ProjectSettings } from '../pipeline/config/configuration.ts';
import type { CommonConfig, NodeConfig } from '../pipeline/node-descriptor.ts';
import type { Project } from '../toolchain/projects/project.ts';
import type { FoundSecret } from '../toolchain/secrets.ts';
import type { WorkFolder } from '../workspace/checkout-pool.ts';
import type { Files } from '../workspace/files.ts';
import type { TreeDraft, TreeFiles } from '../workspace/tree-files.ts';
import type { Workspace } from '../workspace/workspace.ts';
import type { JobResult } from './ci/job-results.ts';

/** What a node knows about itself, its run and the pull request. */
export interface NodeInputs<Config = unknown> {
  config: Config & CommonConfig;
  node: NodeState;
  run: Run;
  /** The nodes that this node depends on, directly or indirectly. Each is listed after its own ancestors. */
  ancestors: NodeState[];
  /** The contents of .github/sluice.yml. */
  configuration: Configuration;
  /** The pull request's description. It is untrusted input. */
  description: string;
  delivery: Pick<FixDelivery, 'refusal' | 'findReasonsToAsk'>;
  signal: AbortSignal;
  /** Evaluates an expression in the same way as the node's `condition`. Throws if it uses an unknown name. */
  evaluateCondition(expression: string): Promise<boolean>;
  /** Returns the text of each issue that the pull request closes. These texts are untrusted input. */
  readLinkedIssues(): Promise<string[]>;
  /** Every node of a job gets the same discussion. It is empty for a local run. */
  readDiscussion(): Promise<Discussion>;
  /** Returns the results of the repository's own workflow jobs on a commit. A local run has none. */
  readJobResults(commit: string): Promise<JobResult[]>;
}

/** What people wrote about a pull request, apart from its description. All of it is untrusted input. */
export interface Discussion {
  /** The issues that the description closes or mentions. */
  issues: { number: number; title: string; body: string }[];
  /** Oldest first. `path` is set for a comment on a file. */
  comments: { author: string; path?: string; body: string }[];
  /** Set if a part could not be read. It is a sentence for the report. */
  problem?: string;
}

/** Read-only access to the repository. */
export interface RepositoryAccess {
  workspace: Workspace;
  /** The git tree that the node works on: the head commit's tree with the ancestors' patches applied. */
  tree: string;
  /** The files of `tree`. */
  files: TreeFiles;
  /** The files of the commit that the configuration was read from. The pull request cannot change them. */
  trustedFiles: Files;
  /** Detects the projects in a tree, by default the node's. `settings` replaces the configured commands. */
  findProjects(tree?: string, settings?: ProjectSettings): Promise<DetectedProjects>;
  /** Returns the secrets in a file of `tree`. Sluice redacts them from all output from then on. */
  findSecretsInFile(tree: string, path: string): Promise<FoundSecret[]>;
  /** Does the same as `findSecretsInFile` for a text file of any commit, given its git object id. */
  findSecretsInBlob(object: string, path: string): Promise<FoundSecret[]>;
}

/** Adds to the report while the node runs. What a node adds here is shown even if the node later fails. */
export interface NodeReporting {
  /** Lists something that the node did not check or change, with the reason. */
  reportSkipped(what: string, reason: string): void;
  note(message: string): void;
  /** Shows the node's progress. With `save`, it is also stored, so that a later job can resume from it. */
  reportProgress(progress: NodeProgress, options: { save: boolean }): Promise<void>;
}

/** What every node gets. */
export interface NodeContext<Config = unknown> extends NodeInputs<Config>, RepositoryAccess, NodeReporting {
  cache: AnswerCache;
}

/** The context of a node whose definition has `model`. */
export interface ModelContext<Config = unknown> extends NodeContext<Config> {
  /** Undefined if no model is configured for this node. */
  model: ModelAccess | undefined;
  /** The model of the next tier. It is set only if the definition has `model.escalates`. */
  escalationModel: ModelAccess | undefined;
  /** Returns the plan's `trialModel`. Throws if the operator does not allow that model. */
  openTrialModel(): ModelAccess | undefined;
  /** Returns the tools that `mcp.allow` gives to this node's model. The first call starts their servers. */
  loadMcpTools(): Promise<ModelTool[]>;
}

/** The context of a node with the `run` capability. */
export interface CommandContext<Config = unknown> extends NodeContext<Config> {
  /** Checks a tree out into a temporary folder, runs set-up there, and lets `work` run commands in it. */
  withFolder<T>(work: (folder: WorkFolder) => Promise<T>, options?: FolderOptions): Promise<T>;
}

/** The context of a node with the `edit` capability. */
export interface EditContext<Config = unknown> extends NodeContext<Config> {
  /**
   * Opens an editable copy of a tree, by default the node's. With `strict`, writing to a protected path throws.
   * Without it, such a change is removed from the patch after the node has finished.
   */
  openDraft(options?: { strict: boolean; tree?: string }): TreeDraft;
}

/** The context of a node with the `publish` role. */
export interface PublishContext<Config = unknown> extends NodeContext<Config> {
  delivery: Omit<FixDelivery, 'push'>;
  /** Saves the run, then pushes the node's tree. If the branch has moved, it ends the run as superseded and throws. */
  push(message: string, proposal?: PullRequestProposal): Promise<DeliveredFix>;
}

/** The object that the runtime builds. It throws if a node calls a function that its definition does not allow. */
export type FullNodeContext = PublishContext<NodeConfig> & ModelContext & CommandContext & EditContext;

export interface FolderOptions {
  /** The tree to check out, by default the node's. `workspace.mergeBase` gives the merge base, with its own set-up. */
  tree?: string;
  /** The tree to run set-up on. By default a patched tree reuses the head's set-up, if it installs the same packages. */
  setupTree?: string;
  /** The path of the project to set up. By default the root project and every affected project are set up. */
  project?: string;
  /** Replaces the configured commands when projects are detected. */
  settings?: ProjectSettings;
  /** False skips set-up, for commands that need nothing installed. */
  setup?: boolean;
  /** Who wrote the commands. A command from a model runs only if it is on the allow-list. */
  origin?: 'configuration' | 'model';
  /** The node type whose allow list in `command_policy` applies, if the commands are another node's. */
  policyOf?: string;
  /** The time limit for each command. */
  timeoutMs?: number;
}

export interface DetectedProjects {
  all: Project[];
  /** The projects that the change touches, and the projects that depend on them. */
  affected: Project[];
}

/** Stores model answers and merge-base results for later runs. A key is a hash of all inputs to the value. */
export interface AnswerCache {
  get(key: string): unknown;
  set(key: string, value: unknown): void;
}

/** A fix before the runtime has given it an id. */
export type FixCandidate = Omit<Fix, 'id'>;

/** What a node returns if it changed files. */
export interface EditResult extends Omit<NodeResult, 'fixes'> {
  status: 'success';
  /** The tree with the node's changes. */
  edited: string;
  /** The parts of the change that can be dropped separately. By default each changed file is one fix. */
  fixes?: FixCandidate[];
}

/** Pushes a finished fix to a pull request's branch or to a local branch. Each platform implements it. */
export interface FixDelivery {
  /** If set, no fix can be pushed, and this is the reason. */
  refusal?: string;
  /** Returns the reasons, from what happened to earlier fixes on this branch, why a person must approve the next one. */
  findReasonsToAsk?(): Promise<string[]>;
  /**
   * Pushes one commit on top of the run's head commit, or returns that commit if it was already pushed. Returns
   * undefined, and pushes nothing, if the branch has moved. With `proposal`, the commit goes to a branch that Sluice
   * owns.
   */
  push(fix: { tree: string; message: string; proposal?: PullRequestProposal }): Promise<DeliveredFix | undefined>;
  /** Keeps a patch that is not pushed where a person can get it. */
  savePatch(file: PatchFile): Promise<SavedPatch>;
  /** Adds labels and a Markdown section to the pull request. It is undefined if there is no pull request. */
  annotate?(update: { labels: string[]; section?: string }): Promise<void>;
}

export interface PatchFile {
  name: string;
  content: Buffer;
  /** The command that applies the file, without the file's name. */
  applyCommand: string;
}

/** A pull request for Sluice to open. */
export interface PullRequestProposal {
  title: string;
  /** The description, in Markdown. */
  body: string;
  draft: boolean;
  labels: string[];
  reviewers: string[];
  /** The branch to merge into. By default it is the branch that the run is on. */
  base?: string;
}

export interface DeliveredFix {
  commit: string;
  branch: string;
  /** The pull request that was opened or updated. `remarks` lists what could not be applied to it, such as a label. */
  pull?: { number: number; url: string; remarks: string[] };
}
