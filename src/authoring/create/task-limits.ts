// Writes a task's restrictions and wishes into a draft pipeline, and says which of them a node cannot enforce.

import { unique } from '../../collections.ts';
import { findNodeType } from '../../pipeline/load/node.ts';
import { parseTier } from '../../pipeline/models.ts';
import type { NodeConfig, NodeDescriptor } from '../../pipeline/node-descriptor.ts';
import type { Pipeline } from '../../pipeline/pipeline.ts';
import type { RepositoryConfig } from '../../pipeline/repository-config.ts';
import { asList, asRecord } from '../../pipeline/schema/inspect.ts';
import type { TaskSpec } from '../../pipeline/task-spec.ts';
import { formatExactUsd, joinWithAnd } from '../../text/format.ts';

/** A node as it is written in a pipeline file. */
export interface WrittenNode {
  id: string;
  type: string;
  depends_on?: string[];
  fallback_for?: string;
  config?: NodeConfig;
}

/** The content of a valid pipeline file. Only the keys that a task can change are listed. */
export interface WrittenPipeline {
  name?: string;
  timeout_minutes?: number;
  nodes?: WrittenNode[];
  composition?: unknown;
}

/** A written node, with its type and with its config as it was loaded. */
interface TypedNode {
  written: WrittenNode;
  type: NodeDescriptor;
  config: NodeConfig;
  dependsOn: readonly string[];
}

const TARGET_KEYS = ['target_path', 'source_dir'];
const IGNORE_KEYS = ['ignore_paths', 'ignore_patterns', 'skip_patterns'];

/** Changes `draft` in place, and returns the warnings. `loaded` is the same pipeline after loading. */
export function applyTaskLimits(
  draft: WrittenPipeline,
  loaded: Pipeline,
  task: TaskSpec,
  repository: RepositoryConfig,
): string[] {
  const { max_cost_usd: maxUsd, max_duration_minutes: maxMinutes } = task;
  if (maxMinutes) draft.timeout_minutes = Math.min(maxMinutes, Number(draft.timeout_minutes) || maxMinutes);
  if (task.include_fallbacks === false) draft.nodes &&= draft.nodes.filter((node) => !node.fallback_for);
  const nodes = (draft.nodes ?? []).flatMap((written): TypedNode[] => {
    const type = findNodeType(written.type, repository.types);
    const node = loaded.nodes.find(({ id }) => id === written.id);
    return type && node
      ? [{ written, type, config: { ...type.template?.preset, ...node.config }, dependsOn: node.dependsOn }]
      : [];
  });
  const tester = nodes.find(({ type }) => type.checkKind === 'tests');
  if (task.include_tests && !tester) addTestRunner(draft, nodes);
  for (const node of nodes) applyModel(node, task);

  const limitUsd = repository.configuration.cost_gates.per_pipeline_limits.max_cost_usd;
  const setsNodeKeys = task.include_paths?.length || task.exclude_paths?.length || task.models;
  return [
    ...applyPaths(nodes, task),
    draft.composition !== undefined &&
      setsNodeKeys &&
      "The task's paths and models do not apply to the pipeline's stages.",
    maxUsd !== undefined &&
      limitUsd > maxUsd &&
      `"max_cost_usd" limits only the estimate, and a run may spend up to ${formatExactUsd(limitUsd)}. To enforce it, set cost_gates.per_pipeline_limits.max_cost_usd to ${maxUsd} in .github/sluice.yml.`,
    task.include_tests === false &&
      tester &&
      `"include_tests" is false, but the pipeline has the TestRunner ${tester.written.id}. Without one, Sluice pushes a patch only after an approval.`,
    task.include_fallbacks &&
      !loaded.nodes.some(({ fallbackFor }) => fallbackFor) &&
      '"include_fallbacks" is true, but the pipeline has no fallback node. Add a node with "fallback_for".',
  ].filter((warning) => typeof warning === 'string');
}

function setConfig({ written }: TypedNode, key: string, value: unknown): void {
  written.config = { ...asRecord(written.config), [key]: value };
}

/** The tests run after every node that edits files, and before every gate and push. */
function addTestRunner(draft: WrittenPipeline, nodes: TypedNode[]): void {
  const withRole = (...roles: string[]): TypedNode[] =>
    nodes.filter(({ type, config, written }) => !written.fallback_for && roles.includes(type.role(config)));
  const id = nodes.some(({ written }) => written.id === 'test') ? 'run-tests' : 'test';
  const editors = withRole('fix').map(({ written }) => written.id);
  for (const { written, dependsOn } of withRole('gate', 'publish')) written.depends_on = [...dependsOn, id];
  draft.nodes = [
    ...(draft.nodes ?? []),
    { id, type: 'TestRunner', ...(editors.length > 0 && { depends_on: editors }) },
  ];
}

function applyModel(node: TypedNode, { models }: TaskSpec): void {
  if (!node.type.model) return;
  const tier = parseTier(String(node.config.model)) ?? node.type.model.tier;
  const model = tier === 'fast' ? models?.light : models?.heavy;
  if (model) setConfig(node, 'model', model);
}

/** A node takes the paths through its target key, through its list of paths to ignore, or not at all. */
function applyPaths(
  nodes: TypedNode[],
  { include_paths: given = [], exclude_paths: exclude = [] }: TaskSpec,
): string[] {
  const include = given.some((path) => /^\.?\/?$/.test(path)) ? [] : given;
  const unenforced = { include_paths: [] as string[], exclude_paths: [] as string[] };
  // Tests, gates and pushes concern the whole tree.
  for (const node of nodes.filter(({ type }) => type.model || type.capabilities.includes('edit'))) {
    const { type, config, written } = node;
    const targetKey = TARGET_KEYS.find((key) => Object.hasOwn(type.keys, key));
    const ignoreKey = IGNORE_KEYS.find((key) => Object.hasOwn(type.keys, key));
    // Only a review's target may be a glob. Other nodes read it as one file or folder.
    const target = include.length === 1 ? include[0] : type.checkKind === 'review' && globOf(include);
    const takesTarget = Boolean(targetKey && target);
    if (targetKey && target) setConfig(node, targetKey, target);
    const outside = include.length > 0 && !takesTarget ? ['**', ...include.map((path) => `!${fromRoot(path)}`)] : [];
    if (ignoreKey && outside.length + exclude.length > 0) {
      const ignored = asList(config[ignoreKey] ?? type.keys[ignoreKey]?.default);
      setConfig(node, ignoreKey, unique([...outside, ...ignored, ...exclude]));
    }
    if (!ignoreKey && outside.length > 0) unenforced.include_paths.push(written.id);
    if (!ignoreKey && exclude.length > 0) unenforced.exclude_paths.push(written.id);
  }
  return Object.entries(unenforced)
    .filter(([, ids]) => ids.length > 0)
    .map(
      ([key, ids]) =>
        `Sluice cannot enforce "${key}" on ${joinWithAnd(ids, ids.length)}, which may read or change other files. The top-level "ignore" in .github/sluice.yml keeps paths out of every review.`,
    );
}

/** A pattern without a leading slash would also match a folder with that name at any depth. */
function fromRoot(path: string): string {
  return path.includes('*') ? path : `/${path.replace(/^\.?\//, '')}`;
}

/** One glob that matches each of the paths, and everything inside them. */
function globOf(paths: string[]): string | undefined {
  if (paths.length === 0) return undefined;
  const patterns = paths.map((path) => path.replace(/^\.?\/|\/$/g, ''));
  return `{${patterns.join(',')}}`;
}
