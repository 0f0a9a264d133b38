import { captures, findBlocks, sumCaptures } from '../patterns.ts';
import type { TestRunner } from './runner.ts';
import { failuresInBlocks } from './runner.ts';

const SUMMARY = /^((?:Passed|Failed|Skipped)! +- Failed: .*|Total tests: \d+(?:\n +\w+: \d+)+)$/gm;

/** The console logger of VSTest, which `dotnet test` uses for xUnit, NUnit and MSTest. */
export const dotnet: TestRunner = {
  name: 'dotnet test',
  program: /\bdotnet test\b/,
  failureLine: /^Failed! +- Failed: /,
  parse(output) {
    const text = captures(output, SUMMARY).join('\n');
    if (!text) return undefined;
    const count = (label: string): number => sumCaptures(text, new RegExp(`${label}: +(\\d+)`, 'g'));
    const blocks = findBlocks(output, /^ {2}Failed (.+) \[[^\]]*\]$/, /^( {2}(Passed|Skipped) |(Passed|Failed)! )/);
    return {
      counts: { passed: count('Passed'), failed: count('Failed'), skipped: count('Skipped') },
      failures: failuresInBlocks(blocks, /^ {2}Error Message:$/),
      finished: !/: error [A-Z]+\d+:|test run was aborted|Test Run Aborted/.test(output),
    };
  },
};
