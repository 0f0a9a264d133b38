import { expect, it } from 'vitest';
import { TYPO } from '../support/samples.ts';
import { useScenarios } from '../support/scenario.ts';

const createScenario = useScenarios();

it('loses no run when twenty jobs write at once', { timeout: 600_000 }, async () => {
  // This is the fastest possible run, because it needs no checkout and runs no command.
  const { repo, pr, run, readState } = createScenario({ tidy: [{ id: 'gate', type: 'ApprovalGate' }] });
  const pulls = [pr, ...Array.from({ length: 19 }, () => repo.openPull({ files: TYPO }))];
  const jobs = await Promise.all(pulls.map((pull) => run(pull.event('opened'))));
  expect(jobs.map(({ code }) => code)).toEqual(Array(20).fill(0));
  expect(pulls.map(({ number }) => readState(`pulls/${number}.json`).runs.map(({ summary }) => summary.id))).toEqual(
    jobs.map(({ outputs }) => [outputs['run-id']]),
  );
  expect(readState('ledger.json').outcomes).toMatchObject([{ status: 'success', runs: 20 }]);
});
