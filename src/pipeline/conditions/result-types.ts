// Works out which keys the `result` of a node or a stage can have, for checking the conditions that read it.
import type { NodeDescriptor } from '../node-descriptor.ts';
import type { PipelineNode } from '../pipeline.ts';
import { mapValues, schemaProperties } from '../schema/inspect.ts';

/** The keys of a `result`. In a stage's result, each node's id is a key whose value is that node's result. */
export interface ResultType {
  resultKeys: Record<string, ResultType | 'any'>;
  /** Whether the result can have other keys too. With `unlikely`, a model would have to add one to its schema. */
  otherKeys: 'never' | 'unlikely' | 'any';
}

export function resultTypeOf(node: PipelineNode, types: readonly NodeDescriptor[]): ResultType {
  if (node.stage) return stageResultType(node.stage.pipeline.nodes, types);
  const type = types.find(({ name }) => name === node.type);
  const configs = node.parallel?.configs.length ? node.parallel.configs : [{}];
  const own = configs.map((overrides) => ownResultType(type, { ...node.config, ...overrides }));
  return mergeResultTypes(node.parallel ? [...own, fromKeys(['workers'])] : own);
}

function ownResultType(type: NodeDescriptor | undefined, config: PipelineNode['config']): ResultType {
  const schema = type?.resultSchema?.(config);
  if (!schema) return type?.resultKeys ? fromKeys(type.resultKeys) : fromKeys([], 'any');
  const resultKeys = mapValues(schemaProperties(schema), () => 'any' as const);
  if (Object.keys(resultKeys).length === 0 || schema.additionalProperties || schema.patternProperties)
    return { resultKeys, otherKeys: 'any' };
  return { resultKeys, otherKeys: schema.additionalProperties === false ? 'never' : 'unlikely' };
}

function stageResultType(nodes: readonly PipelineNode[], types: readonly NodeDescriptor[]): ResultType {
  const byId = Object.fromEntries(nodes.map((node) => [node.id, resultTypeOf(node, types)]));
  return mergeResultTypes([...Object.values(byId), { resultKeys: byId, otherKeys: 'never' }]);
}

function fromKeys(keys: readonly string[], otherKeys: ResultType['otherKeys'] = 'never'): ResultType {
  return { resultKeys: Object.fromEntries(keys.map((key) => [key, 'any'])), otherKeys };
}

function mergeResultTypes(parts: ResultType[]): ResultType {
  const widest = (['any', 'unlikely'] as const).find((each) => parts.some(({ otherKeys }) => otherKeys === each));
  return { resultKeys: Object.assign({}, ...parts.map(({ resultKeys }) => resultKeys)), otherKeys: widest ?? 'never' };
}
