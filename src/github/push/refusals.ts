import { NAME_CLASH } from '../../workspace/remote.ts';

/** Returns why GitHub refused a push to `branch`, and what to do about it. `detail` is GitHub's own message. */
export function explainRefusal(detail: string, branch: string): string {
  if (NAME_CLASH.test(detail)) return explainNameClash(detail, branch);
  return `${detail.replace(/\.?$/, '.')} ${adviceFor(detail, branch)}`;
}

/** Git cannot have both a branch `a` and a branch `a/b`. GitHub does not always say which branch is in the way. */
function explainNameClash(detail: string, branch: string): string {
  const [, named] = /'refs\/heads\/([^']+)' exists/.exec(detail) ?? [];
  const parts = branch.split('/');
  const parents = parts.slice(1).map((_, index) => `\`${parts.slice(0, index + 1).join('/')}\``);
  const clash = named ? `\`${named}\`` : `${parents.join(' or ')}, or one that starts with \`${branch}/\`,`;
  return `Git cannot create the branch \`${branch}\` while a branch named ${clash} exists. Rename or delete that branch.`;
}

function adviceFor(detail: string, branch: string): string {
  if (/push protection|contain secrets/i.test(detail)) return 'Remove the secret that GitHub names, or allow it there.';
  if (/GH013|rule violations/i.test(detail))
    return `Sluice needs ${branch} to be left out of rulesets, or permission to bypass them.`;
  if (/GH006|protected branch/i.test(detail))
    return `Sluice needs ${branch} to be left out of branch protection rules, or permission to bypass them.`;
  if (/hook declined/i.test(detail)) return `Ask the server's administrator to let Sluice push to ${branch}.`;
  if (/`workflows?` (permission|scope)/.test(detail)) return 'Give Sluice a token that may change workflows.';
  if (/archived/i.test(detail)) return 'Unarchive the repository.';
  return `Check that Sluice has contents: write, and that no branch rule keeps it from pushing to ${branch}.`;
}
