import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { localRepo } from '../support/cli.ts';
import { sluiceFiles, TYPO } from '../support/samples.ts';
import { peerGraph } from './peer.js';
import { medians, timed } from './timing.js';

const NODES = [
  { id: 'long', seconds: 2, dependsOn: [] },
  { id: 'a', seconds: 0.2, dependsOn: [] },
  { id: 'b', seconds: 0.9, dependsOn: ['a'] },
  { id: 'c', seconds: 0.9, dependsOn: ['b'] },
  { id: 'join', seconds: 0.2, dependsOn: ['long', 'c'] },
];
const CRITICAL_MS = 2200;

/** Sluice's figure is a run's own `duration_ms` through the CLI: checkouts and the sandbox are in it, start-up is not. */
export async function measure() {
  const nodes = NODES.map(({ id, seconds, dependsOn }) => ({
    id,
    type: 'Command',
    depends_on: dependsOn,
    config: { command: `sleep ${seconds}` },
  }));
  const repo = localRepo(sluiceFiles({ uneven: nodes }), TYPO);
  const peer = peerGraph(NODES, ({ seconds }) => promisify(execFile)('sh', ['-c', `sleep ${seconds}`]));
  const [own, theirs] = await medians(
    5,
    async () => {
      const { code, json } = await repo.sluice(['run', '--json']);
      if (code !== 0) throw new Error('The run failed.');
      return json.duration_ms;
    },
    () => timed(peer),
  );
  const show = (ms) => `${Math.round(ms)} ms (${(ms / CRITICAL_MS).toFixed(2)}×)`;
  const baseline = `critical path ${CRITICAL_MS} ms; LangGraph ${show(theirs)}`;
  return [
    {
      figure: 'Uneven graph of sleeping commands',
      value: show(own),
      baseline,
      target: '1.02× the critical path',
      met: own <= CRITICAL_MS * 1.02,
    },
  ];
}
