import type { Tier } from './config/configuration.ts';

/**
 * JSON Schema (draft-07), with three keywords of Sluice's own:
 * - `"x-shell": true` marks a string that runs through `sh -c`, so parameters in it are quoted;
 * - `"x-glob": true` marks a pattern for paths, which is checked against the limits;
 * - `"x-no-effect": "why"` marks a key that loads but does nothing; validation warns with that reason.
 */
export type Schema = Record<string, unknown>;

export type NodeConfig = Record<string, unknown>;

/**
 * What a node means to the verdict. A `judge` speaks about the head, so its failure fails the run. A `fix` makes a
 * patch, a `gate` holds one and `publish` pushes it: their failures are reported and leave the verdict alone.
 */
export type NodeRole = 'check' | 'fix' | 'gate' | 'publish';

export type NodeCapability = 'read' | 'edit' | 'run';

/**
 * Facts about a node type that code outside the catalogue needs, so that it never has to know a type by name.
 * - `advisory`: it only gives a model's opinion, so an insight may skip it or give it a cheaper model.
 * - `pass-or-fail`: it affects a run only by passing or failing, so an insight may make other nodes wait for it.
 * - `safeguard`: it tests, secures or gates the change, so no insight may weaken it and no rollback may remove it.
 */
export type NodeTrait = 'advisory' | 'pass-or-fail' | 'safeguard';

/** What the format needs to know of a node type. The catalogue supplies it, so the format knows no type by name. */
export interface NodeDescriptor<Config = NodeConfig> {
  name: string;
  description: string;
  /** Schemas of the type's own config keys, each with a `description` and, where it has one, a `default`. */
  keys: Record<string, Schema>;
  required?: string[];
  capabilities: NodeCapability[];
  /** Unset: the type never calls a model. */
  model?: {
    need: 'optional' | 'required';
    tier: Tier;
    /** The rating of the change replaces `tier`. */
    routed?: boolean;
    /** Its last attempt takes the next tier. */
    escalates?: boolean;
  };
  /** The type applies `timeout_seconds` to each of its commands, so the node as a whole has no limit of its own. */
  timesEachCommand?: boolean;
  /** Set for one of `node_templates`. A node of this type is one of `base`, with `preset` under its own config. */
  template?: { base: NodeDescriptor; preset: NodeConfig };
  /** It waits for a person. As a judge it is a sign-off: the head does not pass unless it was given. */
  waitsForApproval?: boolean;
  /** The failure of a `review` node never keeps a `tests` node from running. */
  checkKind?: 'review' | 'tests';
  traits?: NodeTrait[];
  /** An insight may add a node of this type to a pipeline, with this id. The type must only read, and need no config. */
  addableAs?: string;
  role(config: Config): NodeRole;
  /** The conditions in a config as it is written, which validation checks as it does the node's own. */
  conditions?(config: NodeConfig): { path: (string | number)[]; expression: string }[];
}

/** Keys that every node's `config` accepts. */
export interface CommonConfig {
  model?: string;
  temperature?: number;
  max_tokens?: number;
  instructions?: string;
  timeout_seconds?: number;
}
