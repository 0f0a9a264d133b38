import { runAction } from '../support/action.ts';
import { startGitHub } from '../support/github/server.ts';
import { LINT_WARNING, NODE_PROJECT, sluiceFiles } from '../support/samples.ts';
import { median } from './timing.js';

export async function measure() {
  const github = await startGitHub();
  const runs = [];
  for (let round = 0; round < 3; round++) {
    const repo = github.createRepo({
      files: { ...NODE_PROJECT, ...sluiceFiles({ config: { require_approval: false } }) },
    });
    const before = github.requests.length;
    const { result } = await runAction(github, repo, repo.openPull({ files: LINT_WARNING }).event('opened'));
    if (!result.patch.commit) throw new Error('Nothing was pushed.');
    const requests = github.requests.slice(before);
    const writes = requests.filter(({ method, path }) => method !== 'GET' && !path.endsWith('/graphql')).length;
    runs.push({ nodes: result.nodes.length, writes, reads: requests.length - writes, pushes: repo.pushes.length });
  }
  await github.close();
  const [nodes, writes, reads, pushes] = ['nodes', 'writes', 'reads', 'pushes'].map((key) =>
    median(runs.map((run) => run[key])),
  );
  const value = `${writes} writes, ${pushes} pushes (and ${reads} reads)`;
  return [
    {
      figure: `Requests for a run of ${nodes} nodes that pushes a fix`,
      value,
      target: `${2 * nodes + 10} writes, 4 pushes`,
      met: writes <= 2 * nodes + 10 && pushes <= 4,
    },
  ];
}
