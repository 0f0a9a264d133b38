import { expect, it } from 'vitest';
import { TYPO } from '../support/samples.ts';
import { useScenes } from '../support/scene.ts';

const scene = useScenes();

it('loses no run when twenty jobs write at once', { timeout: 600_000 }, async () => {
  // The quickest run there is: it needs no folder and no command.
  const { repo, pr, run, stored } = scene({ tidy: [{ id: 'gate', type: 'ApprovalGate' }] });
  const pulls = [pr, ...Array.from({ length: 19 }, () => repo.openPull({ files: TYPO }))];
  const jobs = await Promise.all(pulls.map((pull) => run(pull.event('opened'))));
  expect(jobs.map(({ code }) => code)).toEqual(Array(20).fill(0));
  expect(pulls.map(({ number }) => stored(`pulls/${number}.json`).runs.map(({ summary }) => summary.id))).toEqual(
    jobs.map(({ outputs }) => [outputs['run-id']]),
  );
  expect(stored('ledger.json').outcomes).toMatchObject([{ status: 'success', runs: 20 }]);
});
