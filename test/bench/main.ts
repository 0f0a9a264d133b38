import { setMaxListeners } from 'node:events';
import { cpus } from 'node:os';
import { test } from 'vitest';

const ALL = [
  'graph',
  'engine',
  'launcher',
  'deliveries',
  'writes',
  'tokens',
  'size',
  'state',
  'contention',
  'install',
  'verdict',
  'slow-model',
  'reviewdog',
  'pr-agent',
];
const chosen = process.env.BENCH?.split(',') ?? ALL;

// LangGraph adds one listener to the same abort signal for each parallel node.
setMaxListeners(0);

console.log(
  `Node ${process.versions.node} on ${cpus().length} × ${cpus()[0].model}. Select benchmarks with BENCH=${ALL.join(',')}.\n`,
);

test('benchmark', async () => {
  console.log('| Figure | Measured | Baseline | Target | |\n|---|---|---|---|---|');
  for (const name of chosen) {
    const { measure } = await import(/* @vite-ignore */ `./${name}.js`);
    for (const { figure, value, baseline = '', target = '', met } of await measure()) {
      const outcome = met ? 'met' : '**missed**';
      console.log(`| ${figure} | ${value} | ${baseline} | ${target} | ${met === undefined ? '' : outcome} |`);
    }
  }
});
