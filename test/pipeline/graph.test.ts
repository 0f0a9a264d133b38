import { expect, test } from 'vitest';
import { buildNodeGraph, reachable, topologicalSort } from '../../src/pipeline/graph.ts';

const edgesOf = (edges) => (id) => edges[id] ?? [];

test('reachable finds each item once, in breadth-first order, even in a cycle', () => {
  const found = reachable(['a'], edgesOf({ a: ['b', 'c'], b: ['d', 'a'], e: ['a'] }));
  expect([...found]).toEqual(['a', 'b', 'c', 'd']);
});

test('topologicalSort puts dependencies first, and otherwise keeps the given order', () => {
  const result = topologicalSort(['d', 'a', 'e'], edgesOf({ d: ['b', 'c'], b: ['a'], c: ['a'] }));
  expect(result).toEqual({ sorted: ['a', 'b', 'c', 'd', 'e'], cycles: [] });
});

test('topologicalSort reports each cycle without the path that leads to it', () => {
  const { cycles } = topologicalSort(['a', 'd'], edgesOf({ a: ['b'], b: ['c'], c: ['b'], d: ['d'] }));
  expect(cycles.map((cycle) => cycle.join(''))).toEqual(['bcb', 'dd']);
});

test('a node waits for the fallbacks of its dependencies, but a fallback does not wait for itself', () => {
  const nodes = [
    { id: 'primary', dependsOn: [] },
    { id: 'fallback', dependsOn: ['primary'], fallbackFor: 'primary' },
    { id: 'next', dependsOn: ['primary'] },
  ];
  const graph = buildNodeGraph({ nodes });
  expect(graph.parents('fallback')).toEqual(['primary']);
  expect(graph.ancestors('next')).toEqual(['primary', 'fallback']);
  expect([...graph.downstream(['fallback'])]).toEqual(['fallback', 'next']);
});

// Walking the whole chain again for each dependency takes more than ten seconds.
test('builds the graph quickly when many nodes depend on every node of a long chain of fallbacks', () => {
  const ids = Array.from({ length: 500 }, (_, index) => `fallback-${index}`);
  const chain = ids.map((id, index) => ({ id, dependsOn: ids.slice(index - 1, index), fallbackFor: ids[index - 1] }));
  const dependents = ids.map((id) => ({ id: `after-${id}`, dependsOn: ids }));
  const start = process.cpuUsage();
  const graph = buildNodeGraph({ nodes: [...chain, ...dependents] });
  expect(process.cpuUsage(start).user / 1e6).toBeLessThan(3);
  expect(graph.parents('after-fallback-0')).toEqual(ids);
});
