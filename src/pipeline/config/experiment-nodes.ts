// An experiment may name a node type where it means every node of that type.
import type { Pipeline } from '../pipeline.ts';
import type { Experiment } from './insights.ts';

/** Replaces each node type with the ids of those nodes. A node's own id takes precedence over its type. */
export function withNodeIds(experiment: Experiment, pipeline: Pipeline | undefined): Experiment {
  const all = pipeline ? listNodes(pipeline) : [];
  const groups = experiment.groups.map((group) => {
    const entries = Object.entries(group.nodes).flatMap(([name, overrides]) => {
      const ofType = all.some(({ id }) => id === name) ? [] : all.filter(({ type }) => type === name);
      const ids = ofType.length > 0 ? ofType.map(({ id }) => id) : [name];
      return ids.map((id) => [id, group.nodes[id] ?? overrides]);
    });
    return { ...group, nodes: Object.fromEntries(entries) };
  });
  return { ...experiment, groups };
}

function listNodes({ nodes }: Pipeline): { id: string; type: string }[] {
  return nodes.flatMap(({ id, type, stage }) =>
    stage ? listNodes(stage.pipeline).map((inner) => ({ ...inner, id: `${id}.${inner.id}` })) : { id, type },
  );
}
