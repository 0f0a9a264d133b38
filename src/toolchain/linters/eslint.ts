import { packageJsonKey } from '../folder-view.ts';
import type { LinterDefinition } from './linter.ts';
import { JAVASCRIPT_FILE } from './tool.ts';

const FLAT_CONFIGURATION = /(^|\/)eslint\.config\.[cm]?[jt]s$/;

export const eslint: LinterDefinition = {
  name: 'eslint',
  invokedAs: /^eslint(?= |$)/,
  package: { npm: 'eslint' },
  reads: JAVASCRIPT_FILE,
  settings: /eslint|prettier|\.json[c5]?$/,
  configuration: (folder) =>
    folder.find(FLAT_CONFIGURATION) ??
    folder.find(/^\.eslintrc(\.(c?js|json|ya?ml))?$/) ??
    packageJsonKey(folder, 'eslintConfig'),
  exclude: ({ usage: { declared, configuration = '' } }) =>
    !declared &&
    !FLAT_CONFIGURATION.test(configuration) &&
    `${configuration} configures it, but it is not among the dependencies in package.json`,
  command: () => 'eslint --format json --no-error-on-unmatched-pattern .',
  format: 'eslint',
  repeat: {
    options: '--format json',
    flags: /^--(fix|fix-dry-run|cache|color)$/,
    valued: /^(-f|--format|-o|--output-file|--fix-type|--max-warnings)$/,
  },
};
