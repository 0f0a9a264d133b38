import { expect, it } from 'vitest';
import { isFromDependencyBot } from '../../src/github/read/dependency-bots.ts';

it.each([
  ['dependabot[bot]', 'update', true],
  ['acme-renovate[bot]', 'update', true],
  ['snyk-bot', 'update', true],
  ['pre-commit-ci[bot]', 'update', true],
  ['ci-user', 'renovate/react-19.x', true],
  ['alice', 'snyk-fix-0a1b', true],
  ['alice', 'renovate-the-kitchen', false],
  ['recommend[bot]', 'update', false],
])('%s on the branch %s is a dependency bot: %s', (author, branch, expected) => {
  expect(isFromDependencyBot({ author, branch })).toBe(expected);
});
