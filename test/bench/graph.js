import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { localRepo } from '../support/cli.ts';
import { sluiceFiles, TYPO } from '../support/samples.ts';
import { runEngine } from './engine.js';
import { peerGraph } from './peer.js';
import { medians, timed } from './timing.js';

const NODES = [
  { id: 'long', seconds: 2, dependsOn: [] },
  { id: 'a', seconds: 0.2, dependsOn: [] },
  { id: 'b', seconds: 0.9, dependsOn: ['a'] },
  { id: 'c', seconds: 0.9, dependsOn: ['b'] },
  { id: 'join', seconds: 0.2, dependsOn: ['long', 'c'] },
];
const CRITICAL_PATH = ['a', 'b', 'c', 'join'];
const SLEPT_MS = 2200;

const sleep = ({ seconds }) => promisify(execFile)('sh', ['-c', `sleep ${seconds}`]);

async function criticalPath() {
  for (const node of NODES.filter(({ id }) => CRITICAL_PATH.includes(id))) await sleep(node);
}

/**
 * The baseline runs the commands of the critical path one after another. The engine and LangGraph start the same
 * commands directly. The CLI's figure is the run's `duration_ms`. It includes the lease, a clean checkout for each node
 * and the sandbox, but not the start of the process.
 */
export async function measure() {
  const nodes = NODES.map(({ id, seconds, dependsOn }) => ({
    id,
    type: 'Command',
    depends_on: dependsOn,
    config: { command: `sleep ${seconds}` },
  }));
  const repo = localRepo(sluiceFiles({ uneven: nodes }), TYPO);
  async function throughCli() {
    const { code, json } = await repo.sluice(['run', '--json']);
    if (code !== 0) throw new Error('The run failed.');
    return json.duration_ms;
  }
  const runPeer = peerGraph(NODES, sleep);
  const [critical, engine, cli, peer] = await medians(
    5,
    () => timed(criticalPath),
    () => timed(() => runEngine(NODES, sleep)),
    throughCli,
    () => timed(runPeer),
  );
  const show = (ms) => `${Math.round(ms)} ms (${(ms / critical).toFixed(2)}×)`;
  const path = `critical path ${Math.round(critical)} ms, of which ${SLEPT_MS} ms is sleep`;
  const row = (figure, ms, baseline, factor) => ({
    figure,
    value: show(ms),
    baseline,
    target: `${factor}× the critical path`,
    met: ms <= critical * factor,
  });
  return [
    row('Uneven graph of sleeping commands, on the engine', engine, `${path}; LangGraph ${show(peer)}`, 1.02),
    row('The same through the CLI, with checkouts and the sandbox', cli, 'the same', 1.05),
  ];
}
