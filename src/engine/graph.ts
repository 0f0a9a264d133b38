export { buildNodeGraph } from '../pipeline/graph.ts';
