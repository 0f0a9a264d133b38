// One pull request as the GitHub and model servers recorded it. Sluice's logs and state are never consulted.
import { parse } from 'yaml';
import { caseIn } from './projects.ts';

export const CEILING = 'Waiting at a budget ceiling';
/** It says what a pull request's own configuration would do, and runs nothing. */
const PREVIEW = 'sluice / changed configuration';

export function recordsOf({ github, models }) {
  const bot = github.app.login;
  const events = [...new Map(github.deliveries.map(({ guid, event }) => [guid, event.payload])).values()];
  return github.repos.flatMap((repo) => {
    const configuration = parse(repo.read(repo.defaultBranch, '.github/sluice.yml'));
    const [{ pipeline }] = configuration.triggers;
    const { nodes } = parse(repo.read(repo.defaultBranch, `.github/sluice/pipelines/${pipeline}.yml`));
    const here = events.filter(({ repository }) => repository.id === repo.id);
    return repo.pulls.map((pr) => {
      const checks = repo.checks.filter(
        ({ name, external_id }) => name !== PREVIEW && external_id.split('/')[1] === String(pr.number),
      );
      const commits = new Set([pr.head(), ...checks.map(({ head_sha }) => head_sha)]);
      const isWriter = (login) => repo.permissionOf(login) === 'write';
      // An edited comment counts as it was first written.
      const commands = pr.comments
        .map((comment) => ({ ...comment, words: /^\/sluice (.*)/.exec(comment.history[0] ?? comment.body)?.[1] }))
        .filter(({ words, author }) => words && isWriter(author));
      const record = {
        ...{ bot, repo, pr, pipeline, configuration, nodes, checks, commits, commands, isWriter },
        name: `${repo.fullName}#${pr.number} (${pr.title})`,
        acts: here.filter(({ sender }) => isWriter(sender.login)),
        statuses: repo.statuses.filter(({ sha }) => commits.has(sha)),
        own: pr.comments.filter(({ author }) => author === bot),
        calls: models.calls.filter(({ prompt }) => caseIn(prompt) === caseIn(pr.title)),
        fixes: repo.pushes.filter(({ ref }) => ref === `refs/heads/${pr.branch}`),
      };
      return record;
    });
  });
}

export const concluded = (check, conclusion) => check.history.some((write) => write.conclusion === conclusion);

/** A gate's check is neutral both while its fix waits and once the fix is declined. The title tells which. */
export const isWaiting = ({ conclusion, output }) => conclusion === 'neutral' && /^Waiting/.test(output?.title);
const wasOffered = (gate) => gate.history.some(isWaiting);
export const wasDeclined = (gate) => gate.history.some((write) => write.conclusion === 'neutral' && !isWaiting(write));

export const gatesOn = ({ checks }, commit) =>
  checks.filter(({ name, head_sha }) => head_sha === commit && name.endsWith(' / approval'));

/** Whether a writer approved the patch that was offered on this commit: by comment, button or label. */
export function isApproved(record, commit) {
  const { commands, acts, pr } = record;
  const gates = gatesOn(record, commit).filter(wasOffered);
  if (gates.length === 0) return false;
  const digests = gates.flatMap(({ history }) => history.map(({ external_id }) => external_id?.split('/')[5]));
  // The server numbers everything from one counter, so ids give the order.
  const byComment = ({ words, id }) => {
    const [verb, digest] = words.split(' ');
    return verb === 'approve' && (digest ? digests.includes(digest) : id > gates[0].id);
  };
  const byButton = ({ requested_action, check_run }) =>
    requested_action?.identifier === 'approve' && gates.some(({ id }) => id === check_run.id);
  const byLabel = ({ action, label, number, pull_request }) =>
    action === 'labeled' && label.name === 'sluice:approve' && number === pr.number && pull_request.head.sha === commit;
  return commands.some(byComment) || acts.some(byButton) || acts.some(byLabel);
}
