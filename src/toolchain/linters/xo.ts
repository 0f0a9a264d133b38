import { packageJsonKey } from '../folder-view.ts';
import type { LinterDefinition } from './linter.ts';
import { JAVASCRIPT_FILE } from './tool.ts';

export const xo: LinterDefinition = {
  name: 'xo',
  invokedAs: /^xo(?= |$)/,
  package: { npm: 'xo' },
  worksUnconfigured: true,
  reads: JAVASCRIPT_FILE,
  settings: /xo-config|prettier|^tsconfig/,
  configuration: (folder) => folder.find(/^(xo\.config\.\w+|\.xo-config(\.\w+)?)$/) ?? packageJsonKey(folder, 'xo'),
  command: () => 'xo --reporter json',
  format: 'eslint',
};
