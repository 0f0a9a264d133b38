// Starts the Action, and builds it first if necessary. This file has no dependencies, so it runs from a plain checkout
// and exits quickly on events that Sluice ignores.
import { appendFileSync, existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

const { env } = process;

/** A quick filter. It may accept an event that Sluice then ignores, but it must never reject one that Sluice handles. */
function mayConcernSluice() {
  const event = env.GITHUB_EVENT_NAME;
  // If the event is missing, Sluice runs so that it can report the problem.
  if (!event || !existsSync(env.GITHUB_EVENT_PATH ?? '')) return true;
  if (['workflow_dispatch', 'schedule', 'merge_group'].includes(event)) return true;
  const { action, comment, review, changes } = JSON.parse(readFileSync(env.GITHUB_EVENT_PATH, 'utf8'));
  if (['issue_comment', 'pull_request_review', 'pull_request_review_comment'].includes(event)) {
    const { user, body } = comment ?? review ?? {};
    // A misspelt command gets a hint, so this accepts more than "/sluice".
    const mayAddressSluice = /slu|(^|[/／\\@!])\W*s/im.test(body);
    // A reply in a review thread may be a question about a finding.
    const mayNeedAnswer = mayAddressSluice || Boolean(comment?.in_reply_to_id);
    return ['created', 'submitted'].includes(action) && user?.type !== 'Bot' && mayNeedAnswer;
  }
  if (event !== 'pull_request' && event !== 'pull_request_target') return false;
  if (action === 'edited') return Boolean(changes?.base || changes?.title);
  return /^(opened|synchronize|reopened|ready_for_review|converted_to_draft|labeled|unlabeled|closed)$/.test(action);
}

if (mayConcernSluice()) {
  const build = new URL('../dist/action.js', import.meta.url);
  if (!existsSync(build)) {
    const { install } = await import('../scripts/install.js');
    install(fileURLToPath(new URL('..', import.meta.url)), { dev: false });
    await import('../scripts/build.js');
  }
  const { main } = await import(build);
  process.exitCode = await main(env);
} else {
  console.log('Sluice has nothing to do for this event.');
  if (env.GITHUB_OUTPUT) appendFileSync(env.GITHUB_OUTPUT, 'status=skipped\ncost-usd=0\n');
}
