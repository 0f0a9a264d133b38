// Seeded pull requests with planted bugs and planted harmless code, and the scripted models that review them.
import { createRandom } from '../soak/random.ts';

const BUG_RATE = 0.4;
const NEEDLESS_RATE = 0.6;
const SMALL_CHANGE_RATE = 0.3;
/** The worse model overlooks this share of the bugs. */
const MISS_RATE = 0.4;

const BUGS = [
  ['items[items.length]', 'The index is one past the end of the array, so the result is undefined.'],
  ['items.reduce((sum, item) => sum + item)', 'An empty array makes reduce throw, because it has no initial value.'],
  ['items.sort()', "Numbers are sorted as text, and the caller's array is changed."],
  ['items.length / items.size', 'An array has no size property, so the quotient is NaN.'],
  ['items.map(parseInt)', 'parseInt receives each index as its radix, which gives wrong numbers.'],
];
/** The needless comments have the same category and severity as many of the real bugs. */
const NEEDLESS = [
  ['options.limit', 'The options argument is not validated before it is used.'],
  ['options.retries ?? 3', 'A magic number is used as the default for retries, and should be a named constant.'],
];

/** Each pull request adds one file. A `problem` is a line that a model reports. */
export function createPullRequests(seed, amount) {
  const random = createRandom(seed, 'pull requests');
  return Array.from({ length: amount }, (_, index) => {
    const path = `src/module${index + 1}.js`;
    const planted = [
      ...(random.chance(BUG_RATE) ? [[true, random.pick(BUGS), random.pick(['medium', 'high'])]] : []),
      ...(random.chance(NEEDLESS_RATE) ? [[false, random.pick(NEEDLESS), 'medium']] : []),
    ];
    const size = random.chance(SMALL_CHANGE_RATE) ? 12 + random.below(20) : 50 + random.below(100);
    const lines = Array.from({ length: size }, (_, line) => `export const rate${line} = ${line + index};`);
    const problems = planted.map(([isBug, [code, message], severity], position) => {
      const line = 2 + 8 * position;
      const name = `step${index + 1}x${line}`;
      lines[line - 1] = `export const ${name} = (items, options) => ${code};`;
      const finding = { path, line, quote: lines[line - 1], severity, category: 'bugs', message };
      return { isBug, name, finding, isHard: isBug && random.chance(MISS_RATE) };
    });
    return { files: { [path]: `${lines.join('\n')}\n` }, problems };
  });
}

/** Every model reports every problem and fixes the first, except that `worseModel` overlooks the hard bugs. */
export function scriptModels(pulls, worseModel) {
  const problems = pulls.flatMap((pull) => pull.problems);
  return ({ task, model, system, prompt }) => {
    const shown = problems.filter(({ finding }) => prompt.includes(finding.quote));
    if (task === 'review') {
      const noticed = shown.filter(({ isHard }) => !(isHard && model === worseModel));
      return { json: { findings: noticed.map(({ finding }) => finding) } };
    }
    if (task === 'fix') {
      const [{ path, quote } = {}] = shown.map(({ finding }) => finding);
      const edits = [{ path, old_text: quote, new_text: quote?.replace(/=> .*/, '=> 0;') }];
      return { json: { fixes: path ? [{ finding: 1, title: 'Correct the step', edits }] : [] } };
    }
    const holds = !system.includes('You check whether fixes work');
    const judgements = [1, 2].map((finding) => ({ finding, reason: 'The code shows it.', holds }));
    return { json: task === 'scan' ? { findings: [] } : { judgements } };
  };
}
