import type { ModelAccess, ModelTool } from '../agent/model-access.ts';
import type { Fix, NodeOutcome, NodeProgress, NodeResult } from '../engine/result.ts';
import type { NodeState, Run } from '../engine/run.ts';
import type { Configuration, ProjectSettings } from '../pipeline/config/configuration.ts';
import type { CommonConfig, NodeConfig, NodeDescriptor } from '../pipeline/node-descriptor.ts';
import type { Project } from '../toolchain/projects/project.ts';
import type { FoundSecret } from '../toolchain/secrets.ts';
import type { WorkFolder } from '../workspace/checkout-pool.ts';
import type { Files } from '../workspace/files.ts';
import type { TreeDraft } from '../workspace/tree-files.ts';
import type { Workspace } from '../workspace/workspace.ts';

/** A pull request to open. `body` is Markdown. */
export interface PullRequestProposal {
  title: string;
  body: string;
  draft: boolean;
  labels: string[];
  reviewers: string[];
  /** By default the branch that the run is on. */
  base?: string;
}

export interface DeliveredFix {
  commit: string;
  branch: string;
  /** The pull request that was opened or updated, and what could not be done to it. */
  pull?: { number: number; url: string; remarks: string[] };
}

/** Where a finished fix goes: a pull request's branch, or a local one. */
export interface FixDelivery {
  /** Why no fix can be pushed here, if none can. */
  refusal?: string;
  /**
   * Makes one commit on the run's head. If that commit is there already, it is returned. If the branch has moved
   * on, nothing is pushed and the result is undefined. With a proposal it goes to a branch of Sluice's own.
   */
  push(fix: { tree: string; message: string; proposal?: PullRequestProposal }): Promise<DeliveredFix | undefined>;
  /** Unset where there is no pull request. `section` is Markdown. */
  annotate?(update: { labels: string[]; section?: string }): Promise<void>;
}

/** Answers that were paid for, by a digest of all that went into them. It outlives the run. */
export interface AnswerCache {
  get(key: string): unknown;
  set(key: string, value: unknown): void;
}

export interface DetectedProjects {
  all: Project[];
  /** Those that the change touches, and those that depend on them. */
  affected: Project[];
}

export interface FolderOptions {
  /** By default the node's own. `workspace.mergeBase` gives the merge base, with its own set-up. */
  tree?: string;
  /** The path of the project whose set-up is needed. By default the root's and every affected project's. */
  project?: string;
  /** Replaces the configuration's keys when projects are detected. */
  settings?: ProjectSettings;
  /** False if the commands need nothing installed. */
  setup?: boolean;
  /** Who wrote the commands. A model's run only if they are allow-listed. */
  origin?: 'configuration' | 'model';
  /** For each command. */
  timeoutMs?: number;
}

/** All that a node may see and do. What its type's capabilities rule out is refused here. */
export interface FullNodeContext<Config = NodeConfig> {
  config: Config & CommonConfig;
  node: NodeState;
  run: Run;
  /** Each comes after its own ancestors. */
  ancestors: NodeState[];
  configuration: Configuration;
  /** The pull request's description, as untrusted as its code. */
  description: string;
  /** The files that the configuration came from, which the pull request cannot change. */
  trustedFiles: Files;
  workspace: Workspace;
  /** The head with the ancestors' patches. */
  tree: string;
  signal: AbortSignal;
  /** Unset when no model is named for this node. */
  model?: ModelAccess;
  /** The next tier's model in place of `model`'s, for a type that escalates. */
  escalationModel?: ModelAccess;
  /** The tools that `mcp.allow` gives this node's model. Their servers start when this is first called. */
  loadMcpTools(): Promise<ModelTool[]>;
  cache: AnswerCache;
  delivery: FixDelivery;
  /** The projects of a tree, by default the node's own. `settings` replaces the configuration's keys. */
  findProjects(tree?: string, settings?: ProjectSettings): Promise<DetectedProjects>;
  withFolder<T>(work: (folder: WorkFolder) => Promise<T>, options?: FolderOptions): Promise<T>;
  /** With `strict`, a protected path is refused at once; without, it is taken out of the patch afterwards. */
  openDraft(options?: { strict: boolean; tree?: string }): TreeDraft;
  /** The secrets in a file of `tree`. From then on they are redacted everywhere. */
  findSecretsInFile(tree: string, path: string): Promise<FoundSecret[]>;
  /** The same for a text file of any commit, by the id of its content. */
  findSecretsInBlob(object: string, path: string): Promise<FoundSecret[]>;
  /** Saves the run, then pushes. Ends the run as superseded if the branch has moved. */
  push(message: string, proposal?: PullRequestProposal): Promise<DeliveredFix>;
  /** Evaluates a condition as the node's own `condition` would be. Throws for an unknown name. */
  evaluateCondition(expression: string): Promise<boolean>;
  /** Shows how far the node has come. With `save`, a later job goes on from there. */
  reportProgress(progress: NodeProgress, options: { save: boolean }): Promise<void>;
  /** The texts of the issues that the pull request closes, as untrusted as its own. */
  readLinkedIssues(): Promise<string[]>;
  /** These reach the report whatever becomes of the node. */
  leaveOut(what: string, reason: string): void;
  note(message: string): void;
}

/** A writer's result. `edited` is the tree that it made; without `fixes`, each changed file is one. */
export interface EditResult extends Omit<NodeResult, 'fixes'> {
  status: 'success';
  edited: string;
  fixes?: Omit<Fix, 'id'>[];
}

export interface NodeType<Config = NodeConfig> extends NodeDescriptor<Config> {
  /** Whether its model reads the whole repository, so that its estimate goes by that and not by the change. */
  readsEverything?(config: Config): boolean;
  run(context: FullNodeContext<Config>): Promise<NodeOutcome | EditResult>;
}

/** For the catalogue. Validation against `keys` is what makes a node's config a `Config`. */
export function defineNode<Config>(type: NodeType<Config>): NodeType {
  return type as unknown as NodeType;
}
