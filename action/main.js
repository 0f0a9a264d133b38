// Starts the Action, and builds it first if necessary. This file has no dependencies, so it runs from a plain checkout
// and exits quickly on events that Sluice ignores.
import { appendFileSync, existsSync, readFileSync } from 'node:fs';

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

function appendTo(variable, text) {
  if (env[variable]) appendFileSync(env[variable], text);
}

/** Resolves to the Action's `main`, or to undefined after reporting why it could not be built. */
async function loadMain() {
  const build = new URL('../dist/action.js', import.meta.url);
  if (existsSync(build)) return (await import(build)).main;
  try {
    return await (await import('./build.js')).buildAction();
  } catch (error) {
    const message = `Could not check. Sluice could not install itself, because ${error.message.replace(/\s+/g, ' ')}`;
    console.log(`::error::${message.replaceAll('%', '%25')}`);
    appendTo('GITHUB_STEP_SUMMARY', `${message}\n`);
    appendTo('GITHUB_OUTPUT', 'status=failed\ncost-usd=0\n');
    return undefined;
  }
}

if (mayConcernSluice()) {
  const main = await loadMain();
  process.exitCode = main ? await main(env) : 1;
} else {
  console.log('Sluice has nothing to do for this event.');
  appendTo('GITHUB_OUTPUT', 'status=skipped\ncost-usd=0\n');
}
