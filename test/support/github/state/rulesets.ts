import { minimatch } from 'minimatch';

/** For each type of rule, a function that returns GitHub's error message if a ref update violates the rule. */
const RULES = {
  creation: ({ creates }) => creates && 'Cannot create ref due to creations being restricted.',
  update: ({ creates, deletes }) => !creates && !deletes && 'Cannot update this protected ref.',
  deletion: ({ deletes }) => deletes && 'Cannot delete this branch',
  non_fast_forward: ({ rewinds }) => rewinds && 'Cannot force-push to this branch',
  pull_request: ({ creates, deletes }) => !creates && !deletes && 'Changes must be made through a pull request.',
  required_signatures: ({ unsigned = [] }) =>
    unsigned.length > 0 &&
    [
      'Commits must have verified signatures.',
      `  Found ${unsigned.length} violation${unsigned.length === 1 ? '' : 's'}:`,
      '',
      ...unsigned.map((sha) => `  ${sha}`),
    ].join('\n'),
};

export function rulesFor(repo, ref) {
  return repo.rulesets
    .filter(({ branches }) => minimatch(ref, `refs/heads/${branches}`, { dot: true }))
    .flatMap((ruleset) => ruleset.rules.map((type) => ({ type, ruleset })));
}

export function violations(repo, ref, update) {
  return rulesFor(repo, ref)
    .map(({ type }) => RULES[type](update))
    .filter(Boolean);
}
