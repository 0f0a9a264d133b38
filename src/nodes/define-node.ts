// To add a node type, export the result of `defineNode` from a new file and list it in catalogue.ts.
// review/bug-hunter.ts is a short example.
import type { Static } from '@sinclair/typebox';
import type { NodeOutcome } from '../engine/result.ts';
import type { NodeCapability, NodeConfig, NodeDescriptor, NodeRole } from '../pipeline/node-descriptor.ts';
import type {
  CommandContext,
  EditContext,
  EditResult,
  FullNodeContext,
  ModelContext,
  NodeContext,
  PublishContext,
} from './node-context.ts';
import type { ConfigKey } from './shared/config-keys.ts';

/** A node type: what the pipeline format needs to know about it, and the function that runs it. */
export interface NodeType<Config = NodeConfig, Context = FullNodeContext> extends NodeDescriptor<Config> {
  /**
   * Whether the model reads the whole repository. The cost estimate then uses the repository's size, not the change's.
   */
  readsEverything?(config: Config): boolean;
  /** If this returns false, the check ignores the pull request's own commit, so it cannot run early. */
  checksHead?(config: Config): boolean;
  /** Does work on the pull request's own commit before the node's turn, for `run` to reuse (engine/precompute.ts). */
  precompute?(context: Context): Promise<void>;
  /** The model's answer is mainly for the nodes after this one. It is not paid for if none of them can start its work. */
  preparesLaterNodes?: boolean;
  /** Returns false, or throws, if `run` would end before it calls the model. It must call no model itself. */
  canStartWork?(context: Context): Promise<boolean>;
  run(context: Context): Promise<NodeOutcome | EditResult>;
}

/** The type of a node's config. A key may be undefined unless it has a default or is one of `Required`. */
export type ConfigOf<Keys extends Record<string, ConfigKey>, Required extends keyof Keys = never> = {
  [Key in keyof Keys]: Key extends Required ? NonNullable<Static<Keys[Key]>> : Static<Keys[Key]>;
};

/** The context that a definition allows. For example, only a type with the `run` capability gets `withFolder`. */
type AllowedContext<Config, Capability, Model, Role> = NodeContext<Config> &
  (Model extends object ? ModelContext : unknown) &
  ('run' extends Capability ? CommandContext : unknown) &
  ('edit' extends Capability ? EditContext : unknown) &
  ('publish' extends Role ? PublishContext : unknown);

/**
 * Defines a node type. TypeScript infers the type of `context.config` from `keys` and `required`, and the rest of
 * `context` from `capabilities`, `model` and `role`. Do not pass type arguments.
 */
export function defineNode<
  Keys extends Record<string, ConfigKey>,
  Capability extends NodeCapability,
  Role extends NodeRole,
  Required extends keyof Keys & string = never,
  Model extends NodeDescriptor['model'] = undefined,
>(
  definition: Omit<
    NodeType<ConfigOf<Keys, Required>, AllowedContext<ConfigOf<Keys, Required>, Capability, Model, Role>>,
    'keys' | 'required' | 'capabilities' | 'model' | 'role'
  > & {
    keys: Keys;
    required?: Required[];
    capabilities: Capability[];
    model?: Model;
    role(config: ConfigOf<Keys, Required>): Role;
  },
): NodeType {
  // The cast is safe because the loader validates each node's config against `keys` and fills in the defaults.
  return definition as unknown as NodeType;
}
