import { runAction } from '../support/action.ts';
import { startGitHub } from '../support/github/server.ts';
import { NODE_PROJECT, sluiceFiles } from '../support/samples.ts';
import { median } from './timing.js';

const CLEAN_CHANGE = { 'src/tax.js': 'export const withTax = (amount) => amount * 1.2;\n' };

/** Counts the requests of the default pipeline on a clean pull request. Each count is the median of three runs. */
async function countRequests(github, config) {
  const runs = [];
  for (let round = 0; round < 3; round++) {
    const repo = github.createRepo({ files: { ...NODE_PROJECT, ...sluiceFiles({ config }) } });
    const before = github.requests.length;
    const { result } = await runAction(github, repo, repo.openPull({ files: CLEAN_CHANGE }).event('opened'));
    if (result.verdict !== 'success') throw new Error('The run did not pass.');
    const requests = github.requests.slice(before);
    const writes = requests.filter(({ method, path }) => method !== 'GET' && !path.endsWith('/graphql')).length;
    runs.push({ nodes: result.nodes.length, writes, reads: requests.length - writes, pushes: repo.pushes.length });
  }
  return Object.fromEntries(Object.keys(runs[0]).map((key) => [key, median(runs.map((run) => run[key]))]));
}

function toRow(figure, { writes, reads, pushes }, maxWrites) {
  return {
    figure,
    value: `${writes} writes, ${pushes} pushes, ${reads} reads`,
    target: `${maxWrites} writes, 2 pushes`,
    met: writes <= maxWrites && pushes <= 2,
  };
}

export async function measure() {
  const github = await startGitHub();
  const usual = await countRequests(github, {});
  const oneCheck = await countRequests(github, { report: { node_checks: false } });
  await github.close();
  return [
    toRow(`Requests for a clean run of ${usual.nodes} nodes`, usual, usual.nodes + 5),
    toRow('The same with `node_checks: false`', oneCheck, 5),
  ];
}
