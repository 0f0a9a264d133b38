import type { Effort, Tier } from './config/configuration.ts';

/**
 * A JSON Schema (draft-07), which may be built with TypeBox. Sluice adds these keywords:
 * - `"x-shell": true` marks a string that is run with `sh -c`, so parameters in it are quoted. It may be written as a list.
 * - `"x-glob": true` marks a path pattern, which is checked against the limits.
 * - `"x-empty-allows-all": true` marks a list that restricts something. The word `none` never makes it empty.
 * - `"x-prose": true` marks text for a reader. It may be written as a list, and a comma in it never separates items.
 * - `"x-unit": "usd"` gives the unit of a number whose key does not end with it. yaml/units.ts lists the units.
 * - `"x-shorthand": "key"` marks a map that may be written as the value of that key alone.
 * - `"x-no-effect": "reason"` marks a key that is accepted but does nothing. Validation warns with the reason.
 * - `"x-only-with": KeyValues` marks a key that does nothing unless other keys have these values. Validation warns.
 * - `"x-prompt-only": true` marks a key that only changes the prompt. The reference says so.
 * - `"x-choices": Choices` lists the values of a string. Any other value loads with a warning.
 */
export type Schema = Record<string, unknown>;

/** For each config key, the values of which it must have one. Null means that the key is not set. */
export type KeyValues = Record<string, readonly (string | boolean | null)[]>;

/** Each value of a key, with the other words that mean the same. */
export type Choices = Record<string, readonly string[]>;

export type NodeConfig = Record<string, unknown>;

/**
 * How a node affects the verdict. A `check` assesses the pull request's commit, so its failure fails the run. A `fix`
 * makes a patch, a `gate` waits for approval of the patch, and `publish` pushes it. Failures of these three are
 * reported, but do not change the verdict.
 */
export type NodeRole = 'check' | 'fix' | 'gate' | 'publish';

/** What a node may do: read files, edit files, or run commands. */
export type NodeCapability = 'read' | 'edit' | 'run';

/**
 * Facts about a node type that code outside the catalogue needs, so that it never has to know a type by name.
 * - `advisory`: it only gives a model's opinion, so an insight may skip it or give it a cheaper model.
 * - `pass-or-fail`: it affects a run only by passing or failing, so an insight may make other nodes wait for it.
 * - `safeguard`: it tests, secures or gates the change, so no insight may weaken it and no rollback may remove it.
 * - `non-blocking`: the verdict ignores its result and its findings, whatever `fail_on` says.
 */
type NodeTrait = 'advisory' | 'pass-or-fail' | 'safeguard' | 'non-blocking';

/**
 * What loading and planning need to know about a node type. The catalogue supplies it, so they know no type by name.
 */
export interface NodeDescriptor<Config = NodeConfig> {
  name: string;
  description: string;
  /** The schemas of the type's own config keys. Each has a `description`, and may have a `default`. */
  keys: Record<string, Schema>;
  required?: string[];
  capabilities: NodeCapability[];
  /** Unset if the type never calls a model. */
  model?: {
    need: 'optional' | 'required';
    tier: Tier;
    /** The tier that the change is rated to need replaces `tier`. */
    routed?: boolean;
    /** The node's last attempt uses the next higher tier. */
    escalates?: boolean;
    /** The node calls the model only if its config has these values. */
    onlyWith?: KeyValues;
  };
  /** The keys that the node's `result` can have. Validation rejects a condition that reads any other key. */
  resultKeys?: readonly string[];
  /** For a type whose config describes its result: returns the JSON Schema of the result, which replaces `resultKeys`. */
  resultSchema?(config: NodeConfig): Schema | undefined;
  /** The type applies `timeout_seconds` to each of its commands, so the node as a whole has no limit of its own. */
  timesEachCommand?: boolean;
  /** Set for a type from `node_templates`. Its nodes have the type `base`, and their own config overrides `preset`. */
  template?: { base: NodeDescriptor; preset: NodeConfig };
  /** The node waits for a person. If its role is `check`, the pull request's commit passes only with an approval. */
  waitsForApproval?: boolean;
  /** The failure of a `review` node never keeps a `tests` node from running. */
  checkKind?: 'review' | 'tests';
  traits?: NodeTrait[];
  /**
   * An insight may add a node of this type to a pipeline, with this id. The type must only read, and need no config.
   */
  addableAs?: string;
  role(config: Config): NodeRole;
  /** Whether the model reads only the change, so that the change's rating says which tier it needs. */
  readsChange?(config: Config): boolean;
  /** Returns the conditions inside a config, before substitution. They are validated like the node's own condition. */
  conditions?(config: NodeConfig): { path: (string | number)[]; expression: string }[];
}

/** Keys that every node's `config` accepts. */
export interface CommonConfig {
  model?: string;
  temperature?: number;
  max_tokens?: number;
  effort?: Effort;
  instructions?: string;
  timeout_seconds?: number;
}
