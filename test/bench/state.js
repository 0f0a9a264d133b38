import { execFileSync } from 'node:child_process';
import { parseRepositoryConfig } from '../../src/authoring/repository-config.ts';
import { createRunJournal } from '../../src/engine/journal.ts';
import { recordFinishedRun } from '../../src/learning/run-hooks.ts';
import { decodeState, encodeState } from '../../src/store/files.ts';
import { archiveRun, emptyRecord } from '../../src/store/record.ts';
import { runAction } from '../support/action.ts';
import { startGitHub } from '../support/github/server.ts';
import { cleanEnv } from '../support/processes.ts';
import { chain, sluiceFiles, TIDY, TYPO } from '../support/samples.ts';
import { median } from './timing.js';

const RUNS_PER_PULL = 2;
const UNSIGNED = { keys: [], scope: '' };
const STATE = 'sluice/state';

/**
 * Adds `amount` copies of one real run to the state branch, in the store's encoding, with one commit per pull request.
 */
function seed(repo, amount) {
  const stored = new Map(
    ['ledger.json', 'insights.json', 'pulls/1.json'].map((path) => [path, repo.read(STATE, path, 'buffer')]),
  );
  const { state } = decodeState(stored, 'pulls/1.json', UNSIGNED);
  const [sampleRun] = state.record.runs;
  const context = { config: parseRepositoryConfig([]), store: { warn: console.error }, subject: {} };
  const script = [];
  for (let pull = 1000; pull < 1000 + amount / RUNS_PER_PULL; pull++) {
    state.record = emptyRecord();
    for (let round = 0; round < RUNS_PER_PULL; round++) {
      const run = structuredClone(sampleRun);
      run.summary.id = run.events[0].id = `${pull}${round}`.padStart(12, '0');
      run.events[0].subject.pull = pull;
      for (const earlier of state.record.runs) archiveRun(state.record, earlier);
      state.record.runs.push(run);
      recordFinishedRun(context, state, createRunJournal(run.events));
    }
    script.push(
      `commit refs/heads/${STATE}\ncommitter Sluice <sluice@localhost> 0 +0000\ndata 0\n${script.length === 0 ? `from ${repo.head(STATE)}\n` : ''}`,
    );
    for (const [path, bytes] of encodeState(state, `pulls/${pull}.json`, UNSIGNED, String(pull))) {
      script.push(...(bytes ? [`M 100644 inline ${path}\ndata ${bytes.length}\n`, bytes, '\n'] : [`D ${path}\n`]));
    }
  }
  const input = Buffer.concat(script.map((part) => Buffer.from(part)));
  execFileSync('git', ['--git-dir', repo.git('rev-parse', '--absolute-git-dir').trim(), 'fast-import', '--quiet'], {
    input,
    env: cleanEnv(),
  });
}

/**
 * Measures all git traffic of one Action run, in both directions. The traffic for the code is the same in both cases.
 */
export async function measure() {
  const github = await startGitHub();
  const kilobytes = [];
  for (const amount of [1000, 10_000]) {
    const repo = github.createRepo({ files: sluiceFiles({ tidy: chain(TIDY.format, TIDY.test, TIDY.publish) }) });
    const traffic = async () => {
      const event = repo.openPull({ files: TYPO }).event('opened');
      const before = github.gitRequests.length;
      if ((await runAction(github, repo, event)).outputs.status !== 'success') throw new Error('The run failed.');
      return github.gitRequests.slice(before).reduce((sum, { bytes }) => sum + bytes, 0) / 1024;
    };
    await traffic();
    seed(repo, amount);
    kilobytes.push(median([await traffic(), await traffic(), await traffic()]));
  }
  await github.close();
  const [few, many] = kilobytes;
  return [
    {
      figure: "A run's git traffic after 10,000 earlier runs",
      value: `${many.toFixed(0)} KB`,
      baseline: `after 1,000: ${few.toFixed(0)} KB`,
      target: 'flat (within 10%)',
      met: many <= few * 1.1,
    },
  ];
}
