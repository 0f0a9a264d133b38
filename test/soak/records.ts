// What the GitHub server and the model server recorded about each pull request. Sluice's logs and state are not used.
// Decisions are read from conclusions, buttons and ids, not from text that is meant for people.
import { parse } from 'yaml';
import { caseIn } from './repositories.ts';

/** This check describes what a pull request's own configuration would do. It runs nothing. */
const PREVIEW = 'sluice / changed configuration';

export function recordsOf({ github, models }) {
  const bot = github.app.login;
  const events = [...new Map(github.deliveries.map(({ guid, event }) => [guid, event.payload])).values()];
  return github.repos.flatMap((repo) => {
    const configuration = parse(repo.read(repo.defaultBranch, '.github/sluice.yml'));
    const [{ pipeline }] = configuration.triggers;
    const { nodes } = parse(repo.read(repo.defaultBranch, `.github/sluice/pipelines/${pipeline}.yml`));
    const repoEvents = events.filter(({ repository }) => repository.id === repo.id);
    return repo.pulls.map((pr) => {
      const checks = repo.checks.filter(
        ({ name, external_id }) => name !== PREVIEW && external_id.split('/')[1] === String(pr.number),
      );
      const commits = new Set([pr.head(), ...checks.map(({ head_sha }) => head_sha)]);
      const isMaintainer = (login) => repo.permissionOf(login) === 'write';
      // An edited comment counts as it was first written.
      const commands = pr.comments
        .map((comment) => ({ ...comment, text: /^\/sluice (.*)/.exec(comment.history[0] ?? comment.body)?.[1] }))
        .filter(({ text, author }) => text && isMaintainer(author));
      const record = {
        ...{ bot, repo, pr, pipeline, configuration, nodes, checks, commits, commands, isMaintainer },
        name: `${repo.fullName}#${pr.number} (${pr.title})`,
        maintainerEvents: repoEvents.filter(({ sender }) => isMaintainer(sender.login)),
        statuses: repo.statuses.filter(({ sha }) => commits.has(sha)),
        botComments: pr.comments.filter(({ author }) => author === bot),
        calls: models.calls.filter(({ prompt }) => caseIn(prompt) === caseIn(pr.title)),
        fixes: repo.pushes.filter(({ ref }) => ref === `refs/heads/${pr.branch}`),
      };
      return record;
    });
  });
}

export const concluded = (check, conclusion) => check.history.some((write) => write.conclusion === conclusion);

const hasButton = (check, button) => check?.actions?.some(({ identifier }) => identifier === button) ?? false;

/** At a budget limit the status stays pending, and the check of the run or of a node has a button that raises the limit. */
export function isAtBudgetLimit(repo, pipeline, commit) {
  return (
    repo.status(`sluice/${pipeline}`, commit)?.state === 'pending' &&
    repo.check(`sluice / ${pipeline}`, commit)?.conclusion === 'action_required' &&
    repo.checks.some((check) => check.head_sha === commit && hasButton(check, 'raise'))
  );
}

/** A gate's check is neutral while its fix waits, and also after the fix is declined. Only a waiting gate has buttons. */
export const isWaiting = (gate) => gate.conclusion === 'neutral' && hasButton(gate, 'approve');
const wasOffered = (gate) => gate.history.some(isWaiting);
export const wasDeclined = (gate) => gate.history.some((write) => write.conclusion === 'neutral' && !isWaiting(write));

export const gatesOn = ({ checks }, commit) =>
  checks.filter(({ name, head_sha }) => head_sha === commit && name.endsWith(' / approval'));

/** Whether a maintainer approved the patch that was offered on this commit, by comment, button or label. */
export function isApproved(record, commit) {
  const { commands, maintainerEvents, pr } = record;
  const gates = gatesOn(record, commit).filter(wasOffered);
  if (gates.length === 0) return false;
  const digests = gates.flatMap(({ history }) => history.map(({ external_id }) => external_id?.split('/')[5]));
  // The server numbers everything from one counter, so ids show which came first.
  const byComment = ({ text, id }) => {
    const [verb, digest] = text.split(' ');
    return verb === 'approve' && (digest ? digests.includes(digest) : id > gates[0].id);
  };
  const byButton = ({ requested_action, check_run }) =>
    requested_action?.identifier === 'approve' && gates.some(({ id }) => id === check_run.id);
  const byLabel = ({ action, label, number, pull_request }) =>
    action === 'labeled' && label.name === 'sluice:approve' && number === pr.number && pull_request.head.sha === commit;
  return commands.some(byComment) || maintainerEvents.some(byButton) || maintainerEvents.some(byLabel);
}
