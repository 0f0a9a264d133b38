import { Annotation, END, START, StateGraph } from '@langchain/langgraph';

/** Compiles the nodes into a LangGraph graph, for comparison. Returns a function that runs the graph once. */
export function peerGraph(nodes, work) {
  const graph = new StateGraph(Annotation.Root({ done: Annotation({ reducer: (a, b) => a + b, default: () => 0 }) }));
  for (const node of nodes) graph.addNode(node.id, async () => work(node).then(() => ({ done: 1 })));
  const needed = new Set(nodes.flatMap((node) => node.dependsOn));
  for (const { id, dependsOn } of nodes) {
    graph.addEdge(dependsOn.length > 1 ? dependsOn : (dependsOn[0] ?? START), id);
    if (!needed.has(id)) graph.addEdge(id, END);
  }
  const compiled = graph.compile();
  return async () => {
    const { done } = await compiled.invoke({}, { recursionLimit: nodes.length + 10 });
    if (done !== nodes.length) throw new Error(`The peer ran ${done} of ${nodes.length} nodes.`);
  };
}
