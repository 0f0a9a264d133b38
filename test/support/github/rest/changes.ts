// The routes that describe commits and diffs. Sluice reads those with git, so only the benchmark's peers use these routes.

import { gitText } from '../git/program.ts';
import { apiUrlOf } from '../serializers/accounts.ts';
import { findPull } from './pulls.ts';
import { requireCommit } from './repos.ts';
import { ok, page, route } from './route.ts';

const EMPTY_TREE = '4b825dc642cb6eb9a060e54bf8d69288fbee4904';
const STATUSES = { A: 'added', D: 'removed', M: 'modified' };
const lines = (text) => text.split('\n').filter(Boolean);

function listFiles({ folder }, range) {
  return lines(gitText(folder, 'diff', '--name-status', '--no-renames', range)).map((line) => {
    const [status, filename] = line.split('\t');
    const patch = gitText(folder, 'diff', range, '--', filename).replace(/^[\s\S]*?^(?=@@)/m, '');
    const [additions, deletions] = ['+', '-'].map((mark) => lines(patch).filter((each) => each[0] === mark).length);
    return { filename, status: STATUSES[status], additions, deletions, changes: additions + deletions, patch };
  });
}

function serializeCommit(repo, sha) {
  const [name, email, seconds, message] = gitText(
    repo.folder,
    'show',
    '-s',
    '--format=%cn%x00%ce%x00%ct%x00%B',
    sha,
  ).split('\0');
  const person = { name, email, date: new Date(seconds * 1000).toISOString().replace('.000', '') };
  return {
    sha,
    url: `${apiUrlOf(repo)}/commits/${sha}`,
    html_url: `${repo.github.url}/${repo.fullName}/commit/${sha}`,
    commit: { message, author: person, committer: person },
  };
}

const listCommits = (repo, base, head) => lines(gitText(repo.folder, 'rev-list', '--reverse', `${base}..${head}`));

export const changeRoutes = [
  route('GET ~/pulls/#number/files', 'pull_requests', (call) => {
    const pull = findPull(call);
    return page(call, listFiles(call.repo, `${pull.baseSha}...${pull.head()}`), (file) => file);
  }),

  route('GET ~/pulls/#number/commits', 'pull_requests', (call) => {
    const pull = findPull(call);
    return page(call, listCommits(call.repo, pull.baseSha, pull.head()), (sha) => serializeCommit(call.repo, sha));
  }),

  route('GET ~/commits/:sha', 'contents', ({ repo, params }) => {
    const sha = requireCommit(repo, params.sha);
    const parent = gitText(repo.folder, 'show', '-s', '--format=%P', sha).split(' ')[0] || EMPTY_TREE;
    return ok({ ...serializeCommit(repo, sha), files: listFiles(repo, `${parent}..${sha}`) });
  }),

  route('GET ~/branches/:name', 'contents', ({ repo, params: { name } }) =>
    ok({ name, commit: serializeCommit(repo, requireCommit(repo, name)) }),
  ),

  route('GET ~/compare/*range', 'contents', ({ repo, params }) => {
    const [base, head] = params.range.split('...').map((name) => requireCommit(repo, name));
    return ok({
      merge_base_commit: serializeCommit(repo, gitText(repo.folder, 'merge-base', base, head)),
      commits: listCommits(repo, base, head).map((sha) => serializeCommit(repo, sha)),
      files: listFiles(repo, `${base}...${head}`),
    });
  }),

  // Only JavaScript is counted.
  route('GET ~/languages', 'metadata', ({ repo }) => {
    const sizes = lines(gitText(repo.folder, 'ls-tree', '-r', '--format=%(objectsize) %(path)', repo.defaultBranch));
    return ok({
      JavaScript: sizes.reduce((sum, line) => sum + (line.endsWith('.js') ? Number.parseInt(line, 10) : 0), 0),
    });
  }),
];
