// The checker's rules for what was offered, approved and pushed.

import {
  digestOf,
  hasButton,
  numberedFixesIn,
  offeredDigestIn,
  requestRepliesOn,
  short,
  versionsOf,
  wasDeclined,
} from '../records.ts';
import { EDITS, formatted, passesTests } from '../repositories.ts';

export function* onlyTestedTrees(record) {
  const { repo, fixes } = record;
  for (const fix of fixes) {
    if (!passesTests(repo, fix.new)) yield `the tests fail on the pushed ${short(fix.new)}`;
    const offers = [{}, ...offersOn(record, fix.old), ...approvalsOf(record, fix.old)];
    if (!offers.some((offer) => isPatchOf(repo, fix, offer)))
      yield `${short(fix.new)} is not the tree that the formatter and the model gave the tests`;
  }
}

export function* approvalsAreExact(record) {
  const { repo, fixes } = record;
  for (const fix of fixes) {
    const approvals = approvalsOf(record, fix.old);
    const isAmong = (patches) => patches.some((patch) => isPatchOf(repo, fix, patch));
    if (approvals.length === 0) yield `${short(fix.new)} was pushed with no approval for ${short(fix.old)}`;
    else if (!isAmong(approvals) && isAmong(offersOn(record, fix.old)))
      yield `${short(fix.new)} is another patch than the one that was approved`;
    if (gatesOn(record, fix.old).some(wasDeclined)) yield `${short(fix.new)} was pushed though it was rejected`;
    if (repo.git('rev-parse', `${fix.new}^`) !== fix.old) yield `${short(fix.new)} overwrote ${short(fix.old)}`;
  }
}

export function* approvalsArePushed(record) {
  const head = record.pr.head();
  if (record.pr.state === 'open' && approvalsOf(record, head).length > 0 && !gatesOn(record, head).some(wasDeclined))
    yield `the fix for ${short(head)} was approved and never pushed`;
}

/** Whether the push made the model's `edit`, formatted the text files, and did nothing else. `only` limits the files. */
function isPatchOf(repo, fix, { edit, only }) {
  const paths = repo.git('ls-tree', '--name-only', fix.old).split('\n');
  const expected = paths
    .filter((path) => path.endsWith('.txt') && (!only || only.includes(path)))
    .map((path) => ({ path, before: repo.read(fix.old, path) }))
    .map(({ path, before }) => {
      const edited = path === edit?.path ? before.replace(edit.old_text, edit.new_text) : before;
      return { path, before, after: formatted(edited) };
    })
    .filter(({ before, after }) => before !== after);
  return (
    repo.git('diff', '--name-only', fix.old, fix.new) === expected.map(({ path }) => path).join('\n') &&
    expected.every(({ path, after }) => repo.read(fix.new, path) === after)
  );
}

/** With `node_checks: false`, the run's own check has the gate's buttons. */
function gatesOn({ checks, configuration }, commit) {
  const isGate = ({ name }) => name.endsWith(' / approval') || configuration.report?.node_checks === false;
  return checks.filter((check) => check.head_sha === commit && isGate(check));
}

/** The patches that were offered on a commit, oldest first. `id` is that of the gate's check or of the request's reply. */
function offersOn(record, commit) {
  const { pr, commands } = record;
  const atGates = gatesOn(record, commit).flatMap(({ id, history }) =>
    history
      .filter((write) => hasButton(write, 'approve'))
      .map((write) => ({ id, digest: digestOf(write), numbered: numberedFixesIn(write.output.summary) })),
  );
  const inReplies = requestRepliesOn(pr).flatMap((reply) => {
    const command = commands.findLast(({ id, text }) => id < reply.id && text.startsWith('fix '));
    if (command?.head !== commit) return [];
    const edit = EDITS[command.text] ?? EDITS.fix;
    const digests = versionsOf(reply).flatMap((text) => offeredDigestIn(text) ?? []);
    return digests.map((digest) => ({ id: reply.id, digest, edit, numbered: [] }));
  });
  return [...atGates, ...inReplies].sort((a, b) => a.id - b.id);
}

/** The offers on this commit that a maintainer approved, by comment, button or label. `only` has the chosen files. */
function approvalsOf(record, commit) {
  const { commands, maintainerEvents, pr } = record;
  const offers = offersOn(record, commit);
  function byComment({ text, id, head }) {
    const [isApproval, digest, numbers] = /^approve(?: (\w+))?(?: --only (\S+))?$/.exec(text) ?? [];
    // Without a digest, an approval is for the newest patch that the person could see.
    const offer = offers.findLast((each) => (digest ? each.digest === digest : each.id < id && head === commit));
    if (!isApproval || !offer) return [];
    const chosen = numbers && offer.numbered.filter(({ number }) => numbers.split(',').includes(number));
    return { ...offer, only: chosen?.map(({ path }) => path) };
  }
  function byEvent({ requested_action, check_run, action, label, number, pull_request }) {
    if (requested_action?.identifier === 'approve') return offers.filter(({ id }) => id === check_run.id);
    const isLabel = action === 'labeled' && label.name === 'sluice:approve';
    return isLabel && number === pr.number && pull_request.head.sha === commit ? offers : [];
  }
  return [...commands.flatMap(byComment), ...maintainerEvents.flatMap(byEvent)];
}
