import type { Choices } from '../../pipeline/node-descriptor.ts';

/** Every category that a finding can have, with the other words that a pipeline file may use for it. */
export const FINDING_CATEGORIES: Choices = {
  style: ['styles', 'lint', 'linting', 'format', 'formatting'],
  bugs: ['bug', 'correctness', 'logic'],
  performance: ['perf'],
  security: ['vulnerability', 'vulnerabilities'],
  architecture: [],
  tests: ['test', 'testing'],
};
