import { JAVASCRIPT_FILE, type LinterDefinition } from './linter.ts';

export const oxlint: LinterDefinition = {
  name: 'oxlint',
  invokedAs: /^oxlint(?= |$)/,
  npm: 'oxlint',
  worksUnconfigured: true,
  sourceFiles: JAVASCRIPT_FILE,
  settings: /oxlint|^\.eslintignore$|^tsconfig/,
  configuration: (folder) => folder.find(/^(\.oxlintrc\.jsonc?|oxlint\.config\.[cm]?[jt]s)$/),
  command: () => 'oxlint --format unix',
};
