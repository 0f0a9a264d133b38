// Scenarios that end in a particular verdict or report.

import { approve } from '../actions.ts';
import { FINDINGS, FLAKY_FILES, NOTES } from '../repositories.ts';

export const VERDICT_SCENARIOS = {
  'set-up fails on the base too': { weight: 1, play: setupFails, kind: 'broken set-up' },
  'a test fails on the base too': { weight: 1, play: oldFailure, kind: 'old failure' },
  'flaky test': { weight: 1, play: flaky, kind: 'named tests' },
  draft: { weight: 1, play: draft },
  'short reports': { weight: 2, play: shortReports, kind: 'short reports' },
};

async function setupFails(actions) {
  actions.open();
  await actions.verdict();
}

async function oldFailure(actions) {
  actions.open();
  await approve(actions);
  if (actions.pr.state !== 'open' || actions.random.chance(0.5)) return;
  // The old failure must not hide a new one.
  actions.push({ notes: NOTES.failing });
  await actions.verdict();
}

async function flaky(actions) {
  actions.open({ notes: NOTES.clean, files: FLAKY_FILES });
  await actions.verdict();
}

async function draft(actions) {
  actions.open({ draft: true });
  // Sluice shows nothing on a draft, so the reply is the only thing to wait for.
  await actions.ask('status command', 'status');
  if (actions.random.chance(0.3)) return;
  actions.push();
  actions.send('ready for review', actions.pr.markReady());
  await approve(actions);
}

async function shortReports(actions) {
  actions.open({ notes: NOTES.clean, finding: FINDINGS.none });
  await actions.verdict();
  if (actions.random.chance(0.4)) return;
  actions.push();
  await approve(actions);
}
