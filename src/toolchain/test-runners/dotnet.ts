import { captures, findBlocks, sumCaptures } from '../patterns.ts';
import { failureDetails } from '../reports/test-results.ts';
import type { TestRunner } from './runner.ts';

const SUMMARY = /^((?:Passed|Failed|Skipped)! +- Failed: .*|Total tests: \d+(?:\n +\w+: \d+)+)$/gm;

/** The console logger of VSTest, which `dotnet test` uses for xUnit, NUnit and MSTest. */
export const dotnet: TestRunner = {
  name: 'dotnet test',
  program: /\bdotnet test\b/,
  failureLine: /^Failed! +- Failed: /,
  parse(output) {
    const text = captures(output, SUMMARY).join('\n');
    if (!text) return undefined;
    const sum = (label: string): number => sumCaptures(text, new RegExp(`${label}: +(\\d+)`, 'g'));
    const blocks = findBlocks(output, /^ {2}Failed (.+) \[[^\]]*\]$/, /^( {2}(Passed|Skipped) |(Passed|Failed)! )/);
    return {
      counts: { passed: sum('Passed'), failed: sum('Failed'), skipped: sum('Skipped') },
      failures: blocks.map(({ title: name, lines }) => ({
        name,
        ...failureDetails(lines.filter((line) => line !== '  Error Message:')),
      })),
      finished: !/: error [A-Z]+\d+:|test run was aborted|Test Run Aborted/.test(output),
    };
  },
};
