import { localRepo } from '../support/cli.ts';
import { startModels } from '../support/model-server.ts';
import { MODEL, scriptedReviewer } from '../support/samples.ts';
import { modules } from './modules.js';
import { median, timed } from './timing.js';

/**
 * Measures `quick-review` through the CLI with a scripted model. The review reads at most 500 files. The memory figure
 * covers only Sluice's own process.
 */
export async function measure() {
  const models = await startModels();
  models.answer(scriptedReviewer());
  const env = { ...models.env, NODE_OPTIONS: `--import=${new URL('peak-memory.js', import.meta.url)}` };
  const results = [];
  for (const amount of [300, 3000]) {
    const repo = localRepo(
      { ...modules(amount, 1), '.github/sluice.yml': 'cost_gates: { per_pipeline_limits: { max_cost_usd: 9 } }\n' },
      modules(amount, 2),
    );
    const times = [];
    const peaks = [];
    for (let round = 0; round < 3; round++) {
      // Delete the state, so that no earlier review is reused.
      repo.git('update-ref', '-d', 'refs/sluice/state');
      const run = async () => {
        const { code, stderr } = await repo.sluice(['run', 'quick-review', '--model', MODEL], { env });
        if (code !== 0) throw new Error(`The run ended with ${code}.`);
        peaks.push(Number(/peak-kb (\d+)/.exec(stderr)[1]) / 1024);
      };
      times.push(await timed(run));
    }
    results.push({ seconds: median(times) / 1000, mb: median(peaks) });
  }
  await models.close();
  const [small, large] = results;
  const show = ({ seconds, mb }) => `${seconds.toFixed(1)} s, ${mb.toFixed(0)} MB`;
  return [
    {
      figure: 'Time and memory on 3,000 changed files',
      value: show(large),
      baseline: `300 files: ${show(small)}`,
      target: 'linear at worst; under 512 MB',
      met: large.seconds <= 10 * small.seconds && large.mb < 512,
    },
  ];
}
