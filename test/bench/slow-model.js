import { startModels } from '../support/model-server.ts';
import { MODEL, scriptedReviewer } from '../support/samples.ts';
import { measureClones, seconds } from './clones.js';

const MODEL_MS = Number(process.env.BENCH_MODEL_SECONDS ?? 60) * 1000;

/** The scripted model waits before each answer, and finds nothing. The scan and the review call it at the same time. */
export async function measure() {
  const models = await startModels();
  models.answer((request) => ({ ...scriptedReviewer()(request), delayMs: MODEL_MS }));
  const figure = `Time to the verdict with a model that takes ${seconds(MODEL_MS)}`;
  const rows = await measureClones(figure, '1.1× the longer of the two', async (clone) => {
    clone.pushCommit();
    const byHand = await clone.runByHand();
    const callsBefore = models.calls.length;
    const own = await clone.runSluice(['--model', MODEL], models.env);
    if (models.calls.length === callsBefore) throw new Error('The model was not called.');
    const longer = Math.max(MODEL_MS, byHand);
    return {
      value: `${seconds(own)} (${(own / longer).toFixed(2)}×)`,
      baseline: `the model ${seconds(MODEL_MS)}; install, build, lint and tests by hand ${seconds(byHand)}`,
      met: own <= 1.1 * longer,
    };
  });
  await models.close();
  return rows;
}
