// The launcher has no dependencies, so it starts from a bare checkout and costs next to nothing on other events.
import { appendFileSync, existsSync, readFileSync } from 'node:fs';

const { env } = process;

/** A coarse test: it may let through what Sluice then ignores, and must never do the reverse. */
function mayConcernSluice() {
  const event = env.GITHUB_EVENT_NAME;
  // Without these, Sluice itself says what is missing.
  if (!event || !existsSync(env.GITHUB_EVENT_PATH ?? '')) return true;
  if (['workflow_dispatch', 'schedule', 'merge_group'].includes(event)) return true;
  const { action, comment, changes } = JSON.parse(readFileSync(env.GITHUB_EVENT_PATH, 'utf8'));
  if (event === 'issue_comment')
    return action === 'created' && comment?.user?.type !== 'Bot' && /\/sluice/i.test(comment?.body);
  if (event !== 'pull_request' && event !== 'pull_request_target') return false;
  return (
    /^(opened|synchronize|reopened|ready_for_review|labeled|unlabeled|closed)$/.test(action) || Boolean(changes?.base)
  );
}

if (mayConcernSluice()) {
  const build = new URL('../dist/action.js', import.meta.url);
  if (!existsSync(build)) {
    const [{ install }, { fileURLToPath }] = await Promise.all([import('../scripts/install.js'), import('node:url')]);
    install(fileURLToPath(new URL('..', import.meta.url)), { dev: false });
    await import('../scripts/build.js');
  }
  process.exitCode = await (await import(build)).main(env);
} else {
  console.log('This event asks nothing of Sluice.');
  if (env.GITHUB_OUTPUT) appendFileSync(env.GITHUB_OUTPUT, 'status=skipped\ncost-usd=0\n');
}
