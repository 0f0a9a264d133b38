import { runAction } from '../support/action.ts';
import { localRepo } from '../support/cli.ts';
import { startGitHub } from '../support/github/server.ts';
import { startModels } from '../support/model-server.ts';
import { MODEL, scriptedReviewer } from '../support/samples.ts';
import { modules } from './modules.js';
import { median, timed } from './timing.js';

const LIMIT_MB = 256;
const CONFIG = { '.github/sluice.yml': 'cost_gates: { per_pipeline_limits: { max_cost_usd: 9 } }\n' };

/** `prepare` returns the function that makes one run. Returns the median time, and the highest peak of any round. */
async function measureRuns(rounds, prepare) {
  const times = [];
  const peaks = [];
  for (let round = 0; round < rounds; round++) {
    const start = prepare();
    const run = async () => {
      const { code, stderr } = await start();
      if (code !== 0) throw new Error(`The run ended with ${code}.`);
      peaks.push(Number(/peak-kb (\d+)/.exec(stderr)[1]) / 1024);
    };
    times.push(await timed(run));
  }
  return { seconds: median(times) / 1000, mb: Math.max(...peaks) };
}

function throughCli(amount, rounds, env) {
  const repo = localRepo({ ...modules(amount, 1), ...CONFIG }, modules(amount, 2));
  return measureRuns(rounds, () => {
    // Delete the state, so that no earlier review is reused.
    repo.git('update-ref', '-d', 'refs/sluice/state');
    return () => repo.sluice(['run', 'quick-review', '--model', MODEL], { env });
  });
}

async function throughAction(amount, rounds, env) {
  const github = await startGitHub();
  const result = await measureRuns(rounds, () => {
    const repo = github.createRepo({ files: { ...modules(amount, 1), ...CONFIG } });
    const event = repo.openPull({ files: modules(amount, 2) }).event('opened');
    return () => runAction(github, repo, event, { inputs: { model: MODEL }, env });
  });
  await github.close();
  return result;
}

/**
 * Measures reviews with a scripted model, which reads at most 500 files. The memory figure covers only Sluice's own
 * process.
 */
export async function measure() {
  const models = await startModels();
  models.answer(scriptedReviewer());
  const env = { ...models.env, NODE_OPTIONS: `--import=${new URL('peak-memory.js', import.meta.url)}` };
  const cli = { 300: await throughCli(300, 3, env), 3000: await throughCli(3000, 3, env) };
  cli[30_000] = await throughCli(30_000, 1, env);
  const action = { 300: await throughAction(300, 1, env), 3000: await throughAction(3000, 3, env) };
  await models.close();

  const show = ({ seconds, mb }) => `${seconds.toFixed(1)} s, ${mb.toFixed(0)} MB`;
  function row(how, results, amount, limitMb) {
    const [large, small] = [results[amount], results[amount / 10]];
    return {
      figure: `Time and peak memory on ${amount.toLocaleString('en')} changed files, ${how}`,
      value: show(large),
      baseline: `${(amount / 10).toLocaleString('en')} files: ${show(small)}`,
      target: `linear at worst${limitMb ? `; under ${limitMb} MB` : ''}`,
      met: large.seconds <= 10 * small.seconds && large.mb < (limitMb ?? 10 * small.mb),
    };
  }
  return [
    row('`pr-review` through the Action', action, 3000, LIMIT_MB),
    row('`quick-review` through the CLI', cli, 3000, LIMIT_MB),
    row('`quick-review` through the CLI', cli, 30_000),
  ];
}
