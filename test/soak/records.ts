// What the GitHub server and the model server recorded about each pull request. Sluice's logs and state are not used.
// Decisions are read from conclusions, buttons and ids. Text that is meant for people is read only if nothing else has the fact.
// The GitHub server numbers everything from one counter, so ids show which came first.
import { parse } from 'yaml';
import { caseIn, versionIn } from './repositories.ts';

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
    const isMaintainer = (login) => repo.permissionOf(login) === 'write';
    return repo.pulls.map((pr) => {
      const checks = repo.checks.filter(
        ({ name, external_id }) => name !== PREVIEW && external_id.split('/')[1] === String(pr.number),
      );
      const commits = new Set([...pr.headMoves.map(({ after }) => after), ...checks.map(({ head_sha }) => head_sha)]);
      const comments = commentsOn(pr);
      // An edited comment counts as it was first written. `head` is the commit that was the head at that time.
      const commands = comments
        .map((comment) => ({
          ...comment,
          text: /^\/sluice (.*)/.exec(versionsOf(comment)[0])?.[1],
          head: pr.headMoves.findLast(({ id }) => id < comment.id).after,
        }))
        .filter(({ text, author }) => text && isMaintainer(author));
      const record = {
        ...{ bot, repo, pr, pipeline, configuration, nodes, checks, commits, comments, commands, isMaintainer },
        name: `${repo.fullName}#${pr.number} (${pr.title})`,
        maintainerEvents: repoEvents.filter(({ sender }) => isMaintainer(sender.login)),
        pullEvents: repoEvents.filter(({ pull_request }) => pull_request?.number === pr.number),
        statuses: repo.statuses.filter(({ sha }) => commits.has(sha)),
        botComments: comments.filter(({ author }) => author === bot),
        report: pr.comments.find(({ author, body }) => author === bot && body.endsWith(`<!-- sluice:${pipeline} -->`)),
        calls: models.calls.filter(({ prompt }) => caseIn(prompt) === caseIn(pr.title)),
        fixes: repo.pushes.filter(({ ref }) => ref === `refs/heads/${pr.branch}`),
      };
      return record;
    });
  });
}

export const short = (commit) => commit.slice(0, 7);

/** The comments in the conversation, and the replies in review threads. */
const commentsOn = (pr) =>
  [...pr.comments, ...pr.reviewComments.filter(({ in_reply_to_id }) => in_reply_to_id)].sort((a, b) => a.id - b.id);
/** The review comments that start a thread. In the soak, only Sluice writes those. */
export const findingsOn = (pr) => pr.reviewComments.filter(({ in_reply_to_id }) => !in_reply_to_id);
export const versionsOf = ({ history = [], body }) => [...history, body];
export const markerOf = ({ body }) => body.trimEnd().split('\n').at(-1);

/** `id` is the id of a person's comment. For the one reply to an outsider, it is their login. */
export function repliesTo(pr, id) {
  const marker = new RegExp(`^<!-- sluice-reply:\\w+:${id}(:answer)? -->$`);
  return commentsOn(pr).filter((comment) => marker.test(markerOf(comment)));
}

/** Each requested run, such as that of `fix`, has one such reply. */
export const requestRepliesOn = (pr) =>
  commentsOn(pr).filter((comment) => markerOf(comment).startsWith('<!-- sluice-reply:run:'));

export const offeredDigestIn = (text) => /comment `\/sluice approve (\w+)`/.exec(text)?.[1];
export const numberedFixesIn = (text) =>
  [...text.matchAll(/^- Fix (\d+)\. .* \((.*)\)$/gm)].map(([, number, path]) => ({ number, path }));
export const listsRule = (text) => /insights forget r-\w+/.test(text);

/** Empty in the check of a skipped commit. */
export const runOf = ({ external_id }) => external_id.split('/')[3];
export const digestOf = ({ external_id }) => external_id?.split('/')[5];
export const concluded = (check, conclusion) => check.history.some((write) => write.conclusion === conclusion);
export const hasButton = (check, button) => check?.actions?.some(({ identifier }) => identifier === button) ?? false;

/** At a budget limit the status stays pending, and the check of the run or of a node has a button that raises the limit. */
export function isAtBudgetLimit(repo, pipeline, commit) {
  return (
    repo.status(`sluice/${pipeline}`, commit)?.state === 'pending' &&
    repo.check(`sluice / ${pipeline}`, commit)?.conclusion === 'action_required' &&
    repo.checks.some((check) => check.head_sha === commit && hasButton(check, 'raise'))
  );
}

/** A gate's check is neutral while its fix waits, and also after the fix is declined. Only a waiting gate has buttons. */
export const wasDeclined = (gate) =>
  gate.history.some((write) => write.conclusion === 'neutral' && !hasButton(write, 'approve'));

export const answered = ({ status, reply }) => status === 200 && !reply.finish;

/** For each node that calls a model, returns its `id` and its `calls` for this commit. */
export function modelCallsOn({ repo, nodes, calls }, commit) {
  const version = versionIn(repo.read(commit, 'src/rate.js'));
  const isFrom = ({ id, type }, call) =>
    type === 'CodeReviewer' ? call.task === 'review' : call.system.startsWith(id);
  return nodes
    .filter(({ type }) => ['CodeReviewer', 'CustomAgent'].includes(type))
    .map((node) => ({
      id: node.id,
      calls: calls.filter((call) => isFrom(node, call) && versionIn(call.prompt) === version),
    }));
}
