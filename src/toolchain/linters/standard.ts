import type { LinterDefinition } from './linter.ts';

export const standard: LinterDefinition = {
  name: 'standard',
  invokedAs: /^standard(?= |$)/,
  npm: 'standard',
  worksUnconfigured: true,
  sourceFiles: /\.([cm]?js|jsx)$/,
  settings: /^\.eslint/,
  configuration: (folder) => folder.findPackageJsonKey('standard'),
  command: () => 'standard --verbose',
};
