// Decides whether a repository expects commits to be signed off under the Developer Certificate of Origin (DCO).

import type { Files } from '../../workspace/files.ts';
import { type CommitAuthor, type GitCommit, isBotCommit, listRecentCommits } from '../../workspace/history.ts';
import type { WorkspaceSource } from '../../workspace/workspace.ts';

const DCO_FILE = /^(\.github\/)?dco(\.(ya?ml|md|txt))?$/i;
/** The files in which a repository states or enforces its rules for commits. */
const RULE_FILE =
  /^((\.github\/|docs\/)?contributing(\.\w+)?|\.github\/workflows\/[^/]+|\.?commitlint[\w.]*|\.gitlint|\.pre-commit-config\.yaml)$/i;
const MENTIONS_SIGNOFF = /signed-off-by|developer(?:'s)? certificate of origin|\bdco\b/i;
const MAX_RULE_FILES = 100;
const SAMPLED_COMMITS = 20;

/** Adds the author's sign-off to a message that ends with trailers. */
export function withSignoff(message: string, { name, email }: CommitAuthor): string {
  return `${message.trimEnd()}\nSigned-off-by: ${name} <${email}>\n`;
}

/** True if the default branch's files ask for a sign-off, or if people sign off most commits here. */
export async function expectsSignoff(files: Files, { repository, head, mergeBase }: WorkspaceSource): Promise<boolean> {
  const paths = await files.list();
  if (paths.some((path) => DCO_FILE.test(path))) return true;
  for (const path of paths.filter((each) => RULE_FILE.test(each)).slice(0, MAX_RULE_FILES)) {
    const text = await files.read(path).catch(() => undefined);
    if (MENTIONS_SIGNOFF.test(text?.toString() ?? '')) return true;
  }
  // Squash merges can drop sign-offs, so the branch's own commits are judged separately from the base's.
  const ranges = [mergeBase, `${mergeBase}..${head}`];
  const histories = await Promise.all(ranges.map((range) => listRecentCommits(repository, range, SAMPLED_COMMITS)));
  return histories.some(isMostlySignedOff);
}

/** Merge commits need no sign-off, and Dependabot signs off in every repository, so neither says anything. */
function isMostlySignedOff(commits: GitCommit[]): boolean {
  const byPeople = commits.filter((commit) => commit.parents.length < 2 && !isBotCommit(commit));
  const signedOff = byPeople.filter(({ message }) => /^Signed-off-by: /im.test(message));
  return signedOff.length > 0 && signedOff.length >= byPeople.length / 2;
}
