import { JAVASCRIPT_FILE, type LinterDefinition } from './linter.ts';

const FLAT_CONFIGURATION = /(^|\/)eslint\.config\.[cm]?[jt]s$/;

export const eslint: LinterDefinition = {
  name: 'eslint',
  invokedAs: /^eslint(?= |$)/,
  npm: 'eslint',
  sourceFiles: JAVASCRIPT_FILE,
  settings: /eslint|prettier|\.json[c5]?$/,
  configuration: (folder) =>
    folder.find(FLAT_CONFIGURATION) ??
    folder.find(/^\.eslintrc(\.(c?js|json|ya?ml))?$/) ??
    folder.findPackageJsonKey('eslintConfig'),
  exclude: ({ usage: { declared, configuration = '' } }) =>
    !declared &&
    !FLAT_CONFIGURATION.test(configuration) &&
    `${configuration} configures it, but it is not among the dependencies in package.json`,
  command: () => 'eslint --format json --no-error-on-unmatched-pattern .',
  format: 'eslint',
  repeat: {
    add: '--format json',
    flags: /^--(fix|fix-dry-run|cache|color)$/,
    withValue: /^(-f|--format|-o|--output-file|--fix-type|--max-warnings)$/,
  },
};
