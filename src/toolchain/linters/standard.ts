import { packageJsonKey } from '../folder-view.ts';
import type { LinterDefinition } from './linter.ts';

export const standard: LinterDefinition = {
  name: 'standard',
  invokedAs: /^standard(?= |$)/,
  package: { npm: 'standard' },
  worksUnconfigured: true,
  reads: /\.([cm]?js|jsx)$/,
  settings: /^\.eslint/,
  configuration: (folder) => packageJsonKey(folder, 'standard'),
  command: () => 'standard --verbose',
  format: 'text',
};
