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
