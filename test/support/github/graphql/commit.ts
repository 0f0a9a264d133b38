import { makeCommit } from '../git/commits.ts';
import { gitText } from '../git/program.ts';
import { listTree } from '../git/storage.ts';
import { stableId } from '../serializers/accounts.ts';
import { violations } from '../state/rulesets.ts';
import { workflowRefusal } from '../state/tokens.ts';
import { QueryError } from './query.ts';

const ACTIONS_BOT_ID = 41898282;
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;

export function createCommitOnBranch(repo, token, { branch, expectedHeadOid, message, fileChanges = {} }) {
  if (!branch.branchName || !expectedHeadOid || !message?.headline) {
    throw new QueryError(undefined, 'branchName, expectedHeadOid and message.headline are required.');
  }
  const name = branch.branchName.replace(/^refs\/heads\//, '');
  const ref = `refs/heads/${name}`;
  const stale = () =>
    new QueryError(
      'STALE_DATA',
      `Expected branch to point to "${expectedHeadOid}" but it did not. Pull and try again.`,
    );
  if (!repo.head(name)) throw new QueryError('NOT_FOUND', `Could not resolve to a Ref named '${ref}'.`);
  if (repo.head(name) !== expectedHeadOid) throw stale();

  const files = readChanges(repo, expectedHeadOid, fileChanges);
  const broken = violations(repo, ref, {});
  if (broken.length > 0)
    throw new QueryError('FORBIDDEN', ['Repository rule violations found', ...broken].join('\n\n'));
  const refusal = workflowRefusal(token, Object.keys(files));
  if (refusal) throw new QueryError('FORBIDDEN', refusal);

  const text = [message.headline, message.body].filter(Boolean).join('\n\n');
  const email = `${token.kind === 'actions' ? ACTIONS_BOT_ID : stableId(token.actor)}+${token.actor}@users.noreply.github.com`;
  const oid = makeCommit(repo.folder, { parent: expectedHeadOid, files, message: text, author: token.actor, email });
  try {
    // A push in another process may have moved the branch since the check above.
    gitText(repo.folder, 'update-ref', ref, oid, expectedHeadOid);
  } catch {
    throw stale();
  }
  repo.signedCommits.push(oid);
  repo.recordPush({ ref, old: expectedHeadOid, new: oid, actor: token.actor, signed: true });

  const commit = {
    __typename: 'Commit',
    oid,
    url: `${repo.url}/commit/${oid}`,
    tree: () => ({ __typename: 'Tree', oid: gitText(repo.folder, 'rev-parse', `${oid}^{tree}`) }),
    signature: { isValid: true, wasSignedByGitHub: true, state: 'VALID' },
  };
  return { clientMutationId: null, commit, ref: { name, target: commit } };
}

/** The input has no file modes: an executable file stays executable, and every other file gets the mode 100644. */
function readChanges(repo, parent, { additions = [], deletions = [] }) {
  const refuse = (problem) => new QueryError('UNPROCESSABLE', problem);
  const entryAt = (path) => listTree(repo.folder, parent, path)[0];
  const paths = [...additions, ...deletions].map(({ path }) => path);
  if (new Set(paths).size < paths.length) throw refuse('Paths must be unique across additions and deletions.');
  const files = {};
  for (const { path } of deletions) {
    if (!entryAt(path)) throw refuse(`A path was requested for deletion which does not exist: \`${path}\``);
    files[path] = null;
  }
  for (const { path, contents } of additions) {
    if (contents?.length % 4 !== 0 || !BASE64.test(contents)) throw refuse(`Invalid Base64 for \`${path}\``);
    files[path] = {
      content: Buffer.from(contents, 'base64'),
      mode: entryAt(path)?.mode === '100755' ? '100755' : '100644',
    };
  }
  return files;
}
