import { measureClones, seconds } from './clones.js';
import { medians } from './timing.js';

/** Each round is a new commit. Sluice runs the whole `pr-review` pipeline without a model. */
export function measure() {
  return measureClones('Time to the verdict on a new commit', '1.0× or less', async (clone) => {
    function byHandOnNewCommit() {
      clone.pushCommit();
      return clone.runByHand();
    }
    const [byHand, own] = await medians(3, byHandOnNewCommit, clone.runSluice);
    return {
      value: `${seconds(own)} (${(own / byHand).toFixed(2)}×)`,
      baseline: `install, build, lint and tests by hand ${seconds(byHand)}`,
      met: own <= byHand,
    };
  });
}
