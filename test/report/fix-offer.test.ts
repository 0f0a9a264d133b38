// What a report says that a fix is for, and what it says once the fix is no longer on offer.
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { replayEvents } from '../../src/engine/reducer.ts';
import { CATALOGUE } from '../../src/nodes/catalogue.ts';
import { loadConfiguration } from '../../src/pipeline/config/load.ts';
import { loadPipeline } from '../../src/pipeline/load/pipeline.ts';
import { buildPlan } from '../../src/pipeline/plan/build-plan.ts';
import { buildCheckRuns } from '../../src/report/markdown/check-runs.ts';
import { renderReport } from '../../src/report/markdown/comment.ts';
import { runReportText } from '../../src/report/terminal/run.ts';
import { chain, TIDY } from '../support/samples.ts';

const NODES = chain(
  { id: 'review', type: 'CodeReviewer' },
  { id: 'fix', type: 'AutoFixer' },
  TIDY.test,
  TIDY.approval,
  TIDY.publish,
);
const PATCH = { tree: 't', digest: 'd', files: [{ path: 'a.js', additions: 1, deletions: 1 }], preview: '+a\n' };
const REPAIR = { repair: { cause: '', expectations: [] } };

const ended = (node, result) => ({ type: 'node_ended', node, result: { status: 'success', summary: '', ...result } });
const settled = (status) => ({ type: 'run_settled', status });

/** Returns the reports of a run whose patch has `fixes` and waits at the gate, after the events `later`. */
function reportsOf({ problems, fixes, path = 'a.js', assessments = [], later = [] }) {
  const pipeline = loadPipeline({ path: 'p.yml', bytes: Buffer.from(stringify({ nodes: NODES })) }, CATALOGUE);
  const { configuration } = loadConfiguration(undefined);
  const plan = buildPlan({ pipeline, configuration, types: CATALOGUE, params: {} });
  const subject = { pull: 7, head: 'a'.repeat(40), branch: 'feature', baseBranch: 'main' };
  const findings = Array.from({ length: problems }, (_, index) => ({
    fingerprint: `f${index + 1}`,
    path,
    line: 10 * index + 1,
    endLine: 10 * index + 1,
    severity: 'high',
    source: 'lint',
    message: `Fault ${index + 1}`,
  }));
  const gate = { digest: 'd', patch: PATCH, reasons: [], approvers: [], requiredApprovals: 1, allowAuthor: true };
  const made = fixes.map((fix, index) => ({ id: `${index}`, title: 'Fix', paths: [path], findings: [], ...fix }));
  const events = [
    { type: 'run_started', id: 'r', plan, subject, estimate: {} },
    ended('review', { findings }),
    ended('fix', { patch: PATCH, fixes: made }),
    ended('test', { assessments, test: { tree: 't', outcome: 'passed', detail: '1 test passed' } }),
    { type: 'gate_opened', node: 'approval', gate },
    settled('waiting'),
    ...later,
  ];
  const run = replayEvents(events.map((event) => ({ at: 0, ...event })));
  const view = { run, subjectUsd: 0, limitUsd: 1, warnings: [] };
  return { view, comment: renderReport(view), terminal: runReportText(view, (_, text) => text) };
}

test.each([
  [3, [{ findings: ['f1'] }, { findings: ['f3'] }], 'A fix for 2 of 3 problems is ready'],
  [2, [{ findings: ['f1', 'f2'] }], 'A fix for both problems is ready'],
  [3, [{ findings: ['f1'] }, REPAIR], 'A fix for the failing checks and for 1 of 3 problems is ready'],
  [2, [{ attempted: { findings: ['f1'], reason: 'no' } }, REPAIR], 'A fix for the failing checks is ready'],
  [2, [{ attempted: { findings: ['f1'], reason: 'no' } }], 'A fix was attempted, but it is not confirmed to work'],
  [2, [{}], 'A fix is ready, but not for these problems'],
  [0, [{}], 'A fix is ready'],
])('with %i problems and the fixes %j, the offer is "%s"', (problems, fixes, offer) => {
  const { comment, terminal } = reportsOf({ problems, fixes });
  expect(comment).toContain(`**${offer}** (1 file`);
  expect(terminal).toContain(`${offer} (1 file`);
});

test.each([
  [{ type: 'gate_rejected', node: 'approval', by: 'alice', digest: 'd', kind: 'unwanted', reason: 'No' }, 'rejected'],
  [{ type: 'gate_expired', node: 'approval', digest: 'd' }, 'rejected'],
  [{ type: 'run_stopped', status: 'cancelled', reason: 'Stopped by alice' }, 'cancelled'],
])('a fix is no longer shown as ready after %j', (decision, status) => {
  const later = [decision, ended('approval', { status: status === 'rejected' ? 'failed' : status }), settled(status)];
  const { comment, terminal } = reportsOf({ problems: 1, fixes: [{ findings: ['f1'] }], later });
  expect(comment).toContain('| Not applied |');
  expect(comment + terminal).not.toMatch(/ready/i);
});

test('after a pushed repair, the check of the failing commit says that its report is about the fix', () => {
  const assessment = { id: 'tests', name: 'tests', kind: 'tests' };
  const assessments = [
    { ...assessment, outcome: 'failed', summary: '1 test fails' },
    { ...assessment, outcome: 'passed', summary: '1 test passed', tree: 't' },
  ];
  const pushed = { commit: 'b'.repeat(40), branch: 'feature', patch: PATCH, fixed: [] };
  const later = [ended('approval'), ended('publish', { pushed }), settled('success')];
  const { view } = reportsOf({ problems: 0, fixes: [REPAIR], assessments, later });
  const [onHead, onFix] = buildCheckRuns(view, {}, { nodeChecks: false });
  expect([onHead.conclusion, onFix.conclusion]).toEqual(['failure', 'success']);
  expect(onHead.summary()).toMatch(/^This commit does not have Sluice's fix\. The report below is about bbbbbbb/);
  expect(onFix.summary()).toMatch(/^✅/);
});

test('the table of problems shortens a very long file name, and counts one further problem', () => {
  const { comment } = reportsOf({ problems: 11, fixes: [{}], path: `src/${'long-'.repeat(40)}name.js` });
  expect(comment).toMatch(/\| `….{41}name\.js:1` \|/);
  expect(comment).toContain('The other one is in the details below.');
});
