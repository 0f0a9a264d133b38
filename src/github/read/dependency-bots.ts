// Recognizes pull requests that update dependencies automatically. Their branches are in the repository, but they
// install packages that nobody there has read.

export const DEPENDABOT = 'dependabot[bot]';

const BOT_LOGIN =
  /^(?:(?:[\w-]+-)?(?:dependabot|renovate|depfu|greenkeeper|snyk|pyup|scala-steward|pre-commit-ci|mend|whitesource)(?:-[\w-]+)?\[bot\]|(?:renovate|snyk|pyup)-?bot|scala-steward)$/i;
/** A self-hosted bot can use any account, so its default branch names count too. */
const BOT_BRANCH =
  /^(?:(?:dependabot|renovate|depfu|greenkeeper|whitesource-remediate)\/|snyk-(?:fix|upgrade)-|pyup-(?:scheduled-)?update-|pre-commit-ci-update-config$)/;

export function isFromDependencyBot({ author, branch }: { author: string; branch: string }): boolean {
  return BOT_LOGIN.test(author) || BOT_BRANCH.test(branch);
}
