import { createRunJournal } from '../../src/engine/journal.ts';
import { schedule } from '../../src/engine/scheduler.ts';
import { peerGraph } from './peer.js';
import { medians, timed } from './timing.js';

const SHAPES = {
  chain: (index) => (index === 0 ? [] : [`n${index - 1}`]),
  fan: (index, size) =>
    index === 0 ? [] : index < size - 1 ? ['n0'] : Array.from({ length: size - 2 }, (_, other) => `n${other + 1}`),
};

const nodesOf = (shape, size) =>
  Array.from({ length: size }, (_, index) => ({ id: `n${index}`, dependsOn: SHAPES[shape](index, size) }));

export async function runEngine(graphNodes, work = async () => {}) {
  const nodes = graphNodes.map((node) => ({
    ...node,
    type: 'Empty',
    role: 'check',
    config: {},
    retry: { maxAttempts: 1 },
    onFailure: 'stop',
  }));
  const plan = { nodes, maxParallel: nodes.length, timeoutMs: 600_000, failOn: 'critical', notices: [] };
  const journal = createRunJournal([
    { type: 'run_started', at: Date.now(), id: 'bench', plan, subject: {}, estimate: {} },
  ]);
  await schedule(journal, (node) => work(node).then(() => ({ status: 'success', summary: '' })));
  if (journal.run.status !== 'success') throw new Error('The run failed.');
}

export async function measure() {
  const rows = [];
  for (const shape of Object.keys(SHAPES)) {
    const [small, large] = [nodesOf(shape, 1000), nodesOf(shape, 10_000)];
    const peer = peerGraph(small, async () => {});
    const perNode = (nodes, run) => async () => (1000 * (await timed(() => run(nodes)))) / nodes.length;
    const [engineTime, engineTimeLarge, peerTime] = await medians(
      5,
      perNode(small, runEngine),
      perNode(large, runEngine),
      perNode(small, peer),
    );
    rows.push({
      figure: `Engine time per node, ${shape} of 1,000`,
      value: `${engineTime.toFixed(0)} µs; ${engineTimeLarge.toFixed(0)} µs at 10,000`,
      baseline: `LangGraph ${peerTime.toFixed(0)} µs`,
      target: 'a fifth of it; linear (within 2×)',
      met: engineTime <= peerTime / 5 && engineTimeLarge <= engineTime * 2,
    });
  }
  return rows;
}
