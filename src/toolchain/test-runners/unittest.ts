import { sum } from '../../collections.ts';
import { captures, findBlocks, sumCaptures } from '../patterns.ts';
import { failureLocations, failureMessage } from '../reports/test-results.ts';
import type { TestRunner } from './runner.ts';

const NOT_A_TEST = /^(ERROR|FAIL): ((setUp|tearDown)(Class|Module) |\S+ \(unittest\.loader\.)/m;

export const unittest: TestRunner = {
  name: 'unittest',
  program: /\bunittest\b|\bmanage\.py test\b/,
  failureLine: /^FAILED \((failures|errors)=/,
  stopsEarly: (options) => /--failfast|\s-[vqbc]*f[vqbc]*(\s|$)/.test(options),
  parse(output) {
    const ran = captures(output, /^Ran (\d+) tests? in [\d.]+s$/gm);
    if (ran.length === 0) return undefined;
    const verdicts = captures(output, /^(?:OK|FAILED) \((.+)\)$/gm).join(', ');
    const expectedFailures = sumCaptures(verdicts, /(?<!expected )(?:failures|errors|successes)=(\d+)/g);
    const heading = /^(?:FAIL|ERROR): (\S+) \(([\w.]+)\)( .+)?$/;
    const blocks = expectedFailures > 0 ? findBlocks(output, heading, /^(={70}$|Ran \d+ tests? in)/) : [];
    const failures = blocks.map(({ groups: [method = '', owner = '', subtest = ''], lines }) => {
      const traceback = lines.filter((line) => !/^-{70}$/.test(line));
      const lastFrame = traceback.findLastIndex((line) => line.startsWith('  File "'));
      const error = traceback.findIndex((line, index) => index > lastFrame && /^\S/.test(line));
      return {
        name: method + subtest,
        // Python 3.11 and later repeat the method after its class.
        scope: owner.endsWith(`.${method}`) ? owner.slice(0, -method.length - 1) : owner,
        message: failureMessage(traceback.slice(error)),
        locations: failureLocations(traceback),
      };
    });
    // Each subtest that fails is listed, but only their test is counted as run.
    const failed = new Set(blocks.map(({ groups }) => groups.slice(0, 2).join())).size || expectedFailures;
    const skipped = sumCaptures(verdicts, /skipped=(\d+)/g);
    const passed = Math.max(0, sum(ran.map(Number)) - failed - skipped);
    const finished = !NOT_A_TEST.test(output);
    return { counts: { passed, failed, skipped }, failures, expectedFailures, finished, runs: ran.length };
  },
};
