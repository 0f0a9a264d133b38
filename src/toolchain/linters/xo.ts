import { JAVASCRIPT_FILE, type LinterDefinition } from './linter.ts';

export const xo: LinterDefinition = {
  name: 'xo',
  invokedAs: /^xo(?= |$)/,
  npm: 'xo',
  worksUnconfigured: true,
  sourceFiles: JAVASCRIPT_FILE,
  settings: /xo-config|prettier|^tsconfig/,
  configuration: (folder) => folder.find(/^(xo\.config\.\w+|\.xo-config(\.\w+)?)$/) ?? folder.findPackageJsonKey('xo'),
  command: () => 'xo --reporter json',
  format: 'eslint',
};
